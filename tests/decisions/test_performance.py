"""`performance` and `outages`, against reference values, closed forms and brute force."""

import csv
import itertools
import math

import numpy as np
import pytest
from tensorboard.backend.event_processing.plugin_event_multiplexer import EventMultiplexer

import nnrel
from nnrel import InputError, Network

pytestmark = pytest.mark.usefixtures("no_figures")

MEANS = {
    "capacities": [1, 1, 0.96428571, 0.84523810, 0.61904762, 0.36309524, 0.15476190, 0.04166667, 0],
    "abilene": [1, 1, 0.94175824, 0.81895604, 0.64395604, 0.46073926, 0.31931402],
    "bar-25": [2.33498085, 1.98554520, 1.68955139],
}


def parallel(count):
    return Network(links=[("s", "t")] * count, sources=["s"], sinks=["t"], load=count)


@pytest.mark.parametrize("name", ["capacities", "abilene"])
def test_counted_means_are_the_reference_ones(name):
    (curve,) = nnrel.performance(name, evaluator="exact").objects
    assert curve.mean[: len(MEANS[name])] == pytest.approx(MEANS[name], abs=1e-8)
    assert curve.operable == pytest.approx(nnrel.run(name, evaluator="exact").curve.p)
    assert curve.area.value == pytest.approx(np.trapezoid(curve.mean) / curve.elements)


@pytest.mark.parametrize("name", MEANS)
def test_sampled_means_are_within_four_standard_errors(name):
    (curve,) = nnrel.performance(name, trials=300).objects
    known = slice(len(MEANS[name]))
    errors = np.maximum(curve.high - curve.mean, curve.mean - curve.low)[known] / 1.96
    assert (np.abs(curve.mean[known] - MEANS[name]) <= 4 * errors + 1e-7).all()
    assert curve.operable == pytest.approx(nnrel.run(name, evaluator="sampled", trials=300).curve.p)


@pytest.mark.parametrize("name", ["capacities", "abilene", "bar-25", "nested-voting"])
def test_the_neural_model_agrees_with_its_check(name):
    (curve,) = nnrel.performance(name, evaluator="neural", trials=6).objects
    assert curve.check.agreement == 1
    assert curve.sampled_mean == pytest.approx(nnrel.performance(name, trials=6).objects[0].mean)


@pytest.mark.parametrize("evaluator", ["exact", "sampled"])
def test_under_a_rate_parallel_links_serve_a_binomial_share(evaluator):
    rates = [0.5, 0.1, 0, 1]
    (curve,) = nnrel.performance(parallel(10), rates=rates, evaluator=evaluator, trials=2000).objects
    errors = np.sqrt([rate * (1 - rate) / 10 / 2000 for rate in rates]) * (evaluator == "sampled")
    assert (curve.n, curve.rates) == (None, rates)
    assert (np.abs(curve.mean - (1 - np.array(rates))) <= 4 * errors + 1e-12).all()
    assert (curve.scatter_low[0], curve.scatter_high[0]) == pytest.approx(
        (0.2, 0.8), abs=0.1 * bool(errors[0])
    )


def test_the_interval_allows_for_damage_that_no_trial_met():
    obj = nnrel.from_rule(lambda failed: 0.0 if 99 in failed else 1.0, range(100), needs=1)
    (curve,) = nnrel.performance(obj, trials=20).objects
    assert curve.mean[1] == 1
    assert curve.low[1] < 0.99
    assert curve.low[0] == 1


def test_a_large_object_is_tested_where_its_curve_moves():
    obj = nnrel.from_rule(lambda failed: math.exp(-len(failed) / 40), range(3000), needs=0.5)
    (curve,) = nnrel.performance(obj, trials=2).objects
    assert 100 <= len(curve.n) <= 110
    assert (curve.n[0], curve.n[-1]) == (0, 3000)
    assert (curve.n < 200).sum() > 60
    assert curve.mean == pytest.approx(np.exp(-curve.n / 40))
    assert curve.area.value == pytest.approx(40 / 3000, rel=0.01)


@pytest.mark.parametrize("command", ["performance", "compare"])
def test_each_object_is_a_run_in_tensorboard(cli, tmp_path, command):
    cli(command, "bridge", "capacities", "--evaluator", "exact", "--out", "a")
    board = EventMultiplexer().AddRunsFromDirectory(str(tmp_path / "a" / "curves")).Reload()
    tag = "performance/mean" if command == "performance" else "curve/P"
    assert {run: len(board.Tensors(run, tag)) for run in board.Runs()} == {"bridge": 6, "capacities": 9}


@pytest.mark.parametrize(
    "words",
    [
        ("performance", "abilene", "--trials", 40, "--order", "Denver-Kansas City"),
        ("outages", "abilene", "--depth", 2),
    ],
)
def test_a_half_done_study_resumes_to_the_same_result(cli, tmp_path, words):
    whole = cli(*words, "--batch", 16, "--out", "a", "--json").json
    stored = nnrel.open_run(tmp_path / "a").to_dict()
    for file in [tmp_path / "a" / "result.json", *sorted((tmp_path / "a" / "checkpoints").iterdir())[::2]]:
        file.unlink()
    assert cli(*words, "--out", "a", "--resume", "--json").json == whole == whole | stored


@pytest.mark.parametrize("evaluator", ["sampled", "neural"])
def test_the_worst_single_losses_of_the_25_bar_tower(evaluator):
    found = nnrel.outages("bar-25", evaluator=evaluator)
    assert found.intact == pytest.approx(MEANS["bar-25"][0], abs=1e-4)
    assert [{row.elements[0] for row in found.outages[at : at + 2]} for at in (0, 2)] == [
        {"6", "9"},
        {"7", "8"},
    ]
    assert [row.performance for row in found.outages[:4:2]] == pytest.approx([1.050872, 1.268294], abs=1e-4)
    assert found.outages[0].redundancy == pytest.approx(2.33498085 / (2.33498085 - 1.050872), rel=1e-3)
    assert all((row.redundancy is None) == (row.performance > found.intact - 1e-3) for row in found.outages)
    assert "load case" in found.outages[0].limit


def test_the_pairs_of_the_25_bar_tower():
    found = nnrel.outages("bar-25", depth=2)
    assert (found.tried, found.failing, found.complete) == (325, 6, True)
    for count in (1, 2):
        mean = np.mean([row.performance for row in found.outages if len(row.elements) == count])
        assert mean == pytest.approx(MEANS["bar-25"][count], abs=1e-8)


def test_the_csv_has_every_row_and_the_json_the_worst(tmp_path):
    worth = np.random.default_rng(0).random(50)
    obj = nnrel.from_rule(lambda failed: -sum(worth[at] for at in sorted(failed)), range(50), needs=-1.5)
    found = nnrel.outages(obj, depth=2, out=tmp_path / "a")
    right = sorted([*-worth, *(-a - b for a, b in itertools.combinations(worth, 2))])
    assert [row.performance for row in found.outages] == pytest.approx(right[:1000])
    assert found.failing == sum(value < -1.5 for value in right)
    (tmp_path / "a" / "outages.csv").unlink()
    nnrel.rebuild_report(tmp_path / "a")
    with (tmp_path / "a" / "outages.csv").open() as file:
        assert [float(row["performance"]) for row in csv.DictReader(file)] == pytest.approx(right)


def test_one_state_scenarios_and_types(cli, tmp_path):
    links = [
        {"id": f"l{at}", "from": "s", "to": "t", "capacity": at, "type": "ab"[at % 2]} for at in range(1, 5)
    ]
    nnrel.save_object(Network(links=links, sources=["s"], sinks=["t"], load=8), tmp_path / "n.yaml")
    (tmp_path / "s.csv").write_text('name,elements\nstorm,"l3,l4"\nflood,l1\n')

    def shed(*words):
        rows = cli("outages", "n.yaml", *words, "--json").json["outages"]
        return [(row["name"], row["elements"], round(row["shed"], 9), row["operable"]) for row in rows]

    assert shed("--failed", "l1,l2") == [(None, ["l1", "l2"], 1, False)]
    assert shed("--scenarios", "s.csv") == [("storm", ["l3", "l4"], 5, False), ("flood", ["l1"], 0, True)]
    assert shed("--by", "type") == [("a", ["l2", "l4"], 4, False), ("b", ["l1", "l3"], 2, False)]
    worst = nnrel.outages(tmp_path / "n.yaml", by="type", rate=0.5, trials=1000).outages[0]
    assert abs(worst.performance - (1 + 1 + 0.75 + 0.5) / 4) < 2 * (worst.high - worst.low) / 2


@pytest.mark.parametrize(
    ("study", "keywords", "message"),
    [
        (nnrel.performance, {"rates": "0.1,1.5"}, "a rate cannot be 1.5"),
        (nnrel.performance, {"rates": [-0.1]}, "a rate cannot be -0.1"),
        (nnrel.performance, {"rates": [0.1], "order": "worst"}, "no order"),
        (nnrel.performance, {"evaluator": "neural", "model": "pattern"}, "not how much"),
        (nnrel.performance, {"evaluator": "exact"}, "takes 22 elements"),
        (nnrel.outages, {"depth": 4}, f"{sum(math.comb(180, n) for n in (1, 2, 3, 4)):,} states"),
        (nnrel.outages, {"depth": 2, "by": "type"}, "Give one of them"),
        (nnrel.outages, {"by": "bit"}, "cannot be grouped"),
        (nnrel.outages, {"scenarios": {"storm": ["s-t"]}}, "path of a table"),
    ],
)
def test_bad_input_is_refused(study, keywords, message):
    with pytest.raises(InputError, match=message):
        study(parallel(180), **keywords)


@pytest.mark.parametrize("answer", [True, None, "1", math.nan])
def test_under_needs_a_function_must_return_a_number(answer):
    with pytest.raises(nnrel.RuleError, match="no finite number"):
        nnrel.performance(nnrel.from_rule(lambda failed: answer, ["a"], needs=0.5))


def test_one_order_for_all_trials_is_measured_once():
    found = nnrel.performance(parallel(4), order="worst")
    assert "(sampled, 1 trial)" in repr(found)
    assert found.objects[0].area == nnrel.Estimate.exact(0.5)
    assert found.objects[0].low.tolist() == found.objects[0].high.tolist() == [1, 0.75, 0.5, 0.25, 0]


@pytest.mark.parametrize(
    ("study", "keywords"), [(nnrel.performance, {}), (nnrel.run, {}), (nnrel.run, {"order": "s-t,s-t#2"})]
)
def test_a_hopeless_count_of_a_grid_is_refused_before_any_solve(monkeypatch, study, keywords):
    links = [{"from": "s", "to": "t", "reactance": 1 + at} for at in range(30)]
    monkeypatch.setattr("nnrel.driver.driver.Driver.evaluator", None)
    with pytest.raises(InputError, match="takes 22 elements"):
        study(Network(flow="dc", links=links, sources=["s"], sinks=["t"]), evaluator="exact", **keywords)


def test_files_are_named_in_tensorboard_without_their_folders(cli, tmp_path, cases):
    cli("performance", cases / "bridge.yaml", cases / "capacities.yaml", "--evaluator", "exact", "--out", "a")
    assert sorted(run.name for run in (tmp_path / "a" / "curves").iterdir()) == ["bridge", "capacities"]


def test_the_headline_of_outages_says_what_was_tried(cli, tmp_path):
    nnrel.save_object(parallel(4).replace(load=1, elements={"s-t": {"type": "old"}}), tmp_path / "n.yaml")
    (tmp_path / "s.csv").write_text('name,elements\nstorm,"s-t,s-t#2"\n')

    def said(*words):
        outcome = cli("outages", "n.yaml", *words)
        return " ".join((outcome.out + outcome.err).split())

    assert "After the scenario 'storm', " in said("--scenarios", "s.csv")
    assert "not operable even when intact. Nor is it in 4 of the 4 states" in said("--load", 5)
    by_rate = said("--by", "type", "--rate", 0.9, "--evaluator", "exact")
    for part in ("(sampled)", "not counted exactly", "with the probability 0.9", "at least one of 32 trials"):
        assert part in by_rate


@pytest.mark.parametrize(("life", "scale"), [(5, "symlog"), (300, "linear")])
def test_a_curve_that_falls_at_once_gets_a_logarithmic_axis(life, scale):
    def left(failed):
        return math.exp(-len(failed) / life) + 0.3 * math.sin(len(failed) / 1000 * math.pi / 2) ** 40

    figure = nnrel.performance(nnrel.from_rule(left, range(1000), needs=0.5), trials=2).plot()
    assert figure.axes[0].get_xscale() == scale
    assert "95 % interval of the mean" in [text.get_text() for text in figure.legends[0].texts]


def test_a_random_object_that_fails_at_its_means_is_not_said_to_fail_always():
    windy = parallel(1).replace(load={"law": "lognormal", "mean": 1.2, "cv": 0.5})
    with pytest.warns(nnrel.NnrelWarning, match="at the means, even when intact") as caught:
        assert nnrel.run(windy, evaluator="sampled").curve.p[0] > 0
    assert not any("P(0) = 0" in str(each.message) for each in caught)


def test_a_curve_over_very_many_elements_ends_once_the_object_has_stopped_for_good(monkeypatch):
    monkeypatch.setattr("nnrel.decisions.performance.counts.WHOLE_UP_TO", 100)
    (curve,) = nnrel.performance(parallel(180), stride=10, trials=4).objects
    assert curve.n.tolist() == [0, 10, 20, 30, 40, 50, 60, 64]
    assert curve.mean == pytest.approx(1 - curve.n / 180)
    assert "after 64 faults" in curve.area.note


def test_trials_that_are_grouped_by_their_model_keep_their_own_outcomes():
    gates = nnrel.Blocks(structure={"series": ["a", {"parallel": ["b", "c"]}]})
    found = nnrel.performance(
        gates, evaluator="neural", training_budget=300, threshold=0.9, models=3, trials=12
    )
    assert 0 < found.objects[0].mean[1] < 1
    assert found.objects[0].check.agreement == 1
