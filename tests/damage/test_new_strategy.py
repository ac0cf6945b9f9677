"""A damage strategy that is written in one file and registered in one line serves every evaluator."""

import html
import json
from itertools import permutations

import numpy as np
import pytest
from toy_damage import FrontFirst

import nnrel
from nnrel.cli import main
from nnrel.core.conditions import Conditions
from nnrel.damage import STRATEGIES, RandomDamage
from nnrel.damage.orders import Stream, uniforms

pytestmark = pytest.mark.usefixtures("no_figures")

LINKS = [("s", "a"), ("a", "t"), ("s", "b"), ("b", "t"), ("a", "b"), ("b", "c"), ("c", "t")]
LOADS = np.array([1.0, 2.0, 3.0])


class Uncounted(FrontFirst):
    def tiers(self):
        return None


class DrawnLoad(RandomDamage):
    def conditions(self, trials):
        drawn = uniforms(self.seed, Stream.SEVERITY, trials, 1)[:, 0]
        return Conditions({"load": LOADS[(drawn * len(LOADS)).astype(int)]})

    def tiers(self):
        return None


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    for name, strategy in {"front": FrontFirst, "uncounted": Uncounted, "loads": DrawnLoad}.items():
        monkeypatch.setitem(STRATEGIES, name, strategy)


def network(links=LINKS):
    return nnrel.Network(links=links, sources=["s"], sinks=["t"])


def failure_step(order, links=LINKS):
    for step in range(len(links) + 1):
        left, reached = [set(links[link]) for link in order[step:]], {"s"}
        for _ in left:
            reached = reached.union(*(ends for ends in left if ends & reached))
        if "t" not in reached:
            return step
    raise AssertionError("a network without links is cut")


def brute_force(links=LINKS):
    """P(n) and each element's share of the fatal failures, over all the orders of `FrontFirst`."""
    orders = [front + rest for front in permutations(range(2)) for rest in permutations(range(2, len(links)))]
    steps = np.array([failure_step(order, links) for order in orders])
    fatal = [order[step - 1] for order, step in zip(orders, steps, strict=True)]
    p = (steps[:, None] > np.arange(len(links) + 1)).mean(axis=0)
    return p, np.bincount(fatal, minlength=len(links)) / len(orders)


def shares(result, obj):
    by_id = {element.id: element.barlow_proschan for element in result.elements}
    return np.array([by_id[name] for name in obj.ids])


def test_exact_counts_a_strategy_that_gives_tiers():
    obj, (p, fatal) = network(), brute_force()
    run = nnrel.run(obj, order="front", evaluator="exact")
    assert (run.evaluator, run.trials) == ("exact", None)
    assert run.curve.p == pytest.approx(p)
    assert nnrel.run(obj, evaluator="exact").curve.p != pytest.approx(p)
    ranking = nnrel.importance(obj, order="front", evaluator="exact")
    assert ranking.trials is None
    assert shares(ranking, obj) == pytest.approx(fatal)
    both = nnrel.compare({"all": obj, "less": network(LINKS[:5])}, order="front", evaluator="exact")
    curves = {variant.object: variant.curve.p for variant in both.variants}
    assert curves["all"] == pytest.approx(p)
    assert curves["less"] == pytest.approx(brute_force(LINKS[:5])[0])


@pytest.mark.parametrize("evaluator", ["sampled", "neural"])
def test_trials_meet_the_strategys_orders(evaluator):
    obj, settings = network(), {"order": "front", "evaluator": evaluator, "trials": 24}
    orders = FrontFirst(obj, 0).orders(np.arange(24))
    steps = np.array([failure_step(order) for order in orders])
    run = nnrel.run(obj, **settings)
    assert run.failure_steps.tolist() == steps.tolist()
    for variant in nnrel.compare([obj, obj], **settings).variants:
        assert variant.curve.p == pytest.approx(run.curve.p)
    fatal = np.bincount(orders[np.arange(24), steps - 1], minlength=len(LINKS)) / 24
    assert shares(nnrel.importance(obj, **settings), obj) == pytest.approx(fatal)


@pytest.mark.parametrize("command", ["run", "compare", "importance"])
def test_exact_samples_a_strategy_without_tiers_and_says_so(command):
    study, given = getattr(nnrel, command), [network()] * 2 if command == "compare" else network()
    with pytest.warns(nnrel.NnrelWarning, match="cannot be counted exactly"):
        found = study(given, order="uncounted", evaluator="exact", trials=32).to_dict()
    sampled = study(given, order="uncounted", evaluator="sampled", trials=32).to_dict()
    assert found["trials"] == 32
    if command == "importance":  # Its other measures are still exact.
        found, sampled = ({e["id"]: e["barlow_proschan"] for e in r["elements"]} for r in (found, sampled))
    assert found == sampled


@pytest.mark.parametrize("evaluator", ["exact", "sampled", "neural"])
@pytest.mark.parametrize("command", ["run bridge", "compare bridge bridge", "importance bridge"])
def test_the_terminal_and_the_report_name_the_damage(command, evaluator, tmp_path, capsys):
    flags = ["--order", "front", "--evaluator", evaluator, "--trials", "12", "--out", str(tmp_path)]
    assert main([*command.split(), *flags]) == 0
    assert FrontFirst.words in " ".join(capsys.readouterr().out.split())
    report = html.unescape((tmp_path / "report.html").read_text("utf-8"))
    assert FrontFirst.words in report
    assert RandomDamage.words not in report
    assert "every order alike" not in report
    assert json.loads((tmp_path / "result.json").read_text())["settings"]["order"] == "front"


def test_a_stored_run_opens_where_its_strategy_is_unknown(tmp_path, monkeypatch):
    nnrel.run("bridge", order="front", evaluator="exact", out=tmp_path)
    monkeypatch.delitem(STRATEGIES, "front")
    assert "in the order 'front'" in html.unescape(nnrel.rebuild_report(tmp_path).read_text("utf-8"))


def test_an_unknown_or_contradictory_order_is_refused():
    with pytest.raises(nnrel.InputError, match="Did you mean 'front'"):
        nnrel.run("bridge", order="frnt")
    with pytest.raises(nnrel.InputError, match="exclude each other"):
        nnrel.importance("bridge", order="random", ageing=True)


@pytest.mark.parametrize(
    "settings",
    [
        {"evaluator": "sampled"},
        {"model": "equilibrium"},
        {"model": "equilibrium", "batch": 5},
        {"model": "pattern"},
    ],
    ids=["sampled", "neural", "neural in batches", "a model for each trial"],
)
def test_a_load_drawn_for_each_trial_gives_what_runs_at_those_loads_give(settings):
    obj, trials = nnrel.load("mesh-load-3"), np.arange(16)
    loads = DrawnLoad(obj, 0).conditions(trials).values["load"]
    assert set(loads) == set(LOADS)
    drawn = nnrel.run(obj, order="loads", trials=16, **settings)
    apart = {load: nnrel.run(obj, load=load, trials=16, **settings) for load in LOADS}
    for key in ["failure_steps"] + ["sampled_failure_steps"] * (drawn.evaluator == "neural"):
        expected = [getattr(apart[load], key)[trial] for trial, load in enumerate(loads)]
        assert getattr(drawn, key).tolist() == expected
        assert expected != getattr(apart[3], key).tolist()
    assert drawn.evaluator == "sampled" or drawn.check.agreement == 1
