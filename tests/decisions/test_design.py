"""The proof of a design, its result and its run folder, whatever the search proposed."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import nnrel
from nnrel.decisions.design.additions import scoring, search
from nnrel.decisions.design.pairing import paired_damage, steps_gained
from nnrel.decisions.design.proposal import Change, Proposal
from nnrel.rules import rule_for

pytestmark = [pytest.mark.usefixtures("no_figures"), pytest.mark.filterwarnings("ignore:the precision")]

LINKS = [("s", "a"), ("a", "t"), ("t", "x")]
CHAIN = nnrel.Network(name="chain", links=LINKS, sources=["s"], sinks=["t"])


@pytest.fixture
def proposing(monkeypatch):
    """Makes the designer of networks propose these further links."""

    def propose(*links):
        def designer(driver, obj, options):
            larger = obj.replace(links=[*obj.links, *links])
            return Proposal(larger, [Change(id, "added") for id in larger.ids[len(obj.ids) :]], len(links))

        monkeypatch.setattr(nnrel.Network, "declaration", replace(CHAIN.declaration, designer=designer))

    return propose


def test_all_three_goals_are_given_and_a_gain_means_better(proposing):
    proposing(("s", "t"))
    result = nnrel.design(CHAIN, goal="reliability", failure_probability=0.1, evaluator="exact")
    found = {goal: (s.before.value, s.after.value, s.gain.value) for goal, s in result.goals.items()}
    before, after = (0.5 + 1 / 3) / 3, (0.5 + 1 + 2 / 3 + 1 / 4) / 4
    assert found["index"] == pytest.approx((before, after, after - before))
    assert found["worst-loss"] == (0, 1, 1)
    assert found["reliability"] == pytest.approx((0.19, 0.019, 0.171))
    assert (result.gain, result.improved, result.check) == (result.goals["reliability"].gain, True, None)


def test_the_design_is_scored_as_run_would_score_it_and_with_the_check(proposing):
    proposing(("s", "t"))
    result = nnrel.design(CHAIN, trials=32, seed=3)
    again = nnrel.run(result.object, trials=32, seed=3)
    assert (result.evaluator, result.after) == ("neural", again.indices.power)
    assert result.check.agreement == result.goals["index"].check_before.agreement == 1
    assert result.goals["reliability"].gain.note == "there are no probabilities or random values"


def test_the_interval_of_the_gain_is_paired_and_covers_the_truth(proposing):
    proposing(("New York", "Seattle"))
    results = [nnrel.design("abilene", evaluator="sampled", trials=64, seed=seed) for seed in range(40)]
    covered = np.mean([each.gain.low <= 0.287466 - 0.231411 <= each.gain.high for each in results])
    assert covered >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(results))
    apart = np.mean([np.hypot(each.before.half_width, each.after.half_width) for each in results])
    assert np.mean([each.gain.half_width for each in results]) < 0.7 * apart


def test_a_gain_that_comes_from_an_idle_element_is_rejected(proposing):
    proposing(("t", "x"))
    result = nnrel.design(CHAIN, evaluator="exact")
    assert result.rejected.gain.value > 0 and "not seen to serve" in result.rejected.reason
    assert (result.improved, result.changes, result.cost, result.gain.value) == (False, [], 0, 0)
    assert result.object is CHAIN and result.after == result.before
    assert "No gain is shown" in repr(result)


def test_a_recogniser_is_held_to_the_threshold_of_the_given_one(monkeypatch):
    import torch

    def network(sign):
        module = torch.nn.Sequential(torch.nn.Linear(1, 4, bias=False), torch.nn.Linear(4, 2, bias=False))
        module[0].weight.data.fill_(1)
        module[1].weight.data = torch.tensor([[-1.0], [1.0]]).repeat(1, 4) * sign
        return nnrel.from_torch(module, test=(x, y), threshold="90%")

    x = torch.tensor([[-1.0], [1.0]]).repeat(10, 1)
    y = (x[:, 0] > 0).long()
    y[:4] = 1 - y[:4]
    given, worse = network(1), Proposal(network(-1), [Change("0", "retrained")])
    monkeypatch.setattr(type(given), "declaration", replace(given.declaration, designer=lambda *_: worse))
    result = nnrel.design(given, retrain="never", trials=10)
    assert result.threshold == pytest.approx(0.9 * 0.8)
    assert "threshold 0.72" in result.rejected.reason and result.object is given
    assert (result.module(x).argmax(1) == y).float().mean() == pytest.approx(0.8)
    assert b"nnrel" not in pickle.dumps(result.module)


def test_too_few_trials_show_no_gain(proposing):
    proposing(("s", "t"))
    assert "fewer than 10" in nnrel.design(CHAIN, evaluator="sampled", trials=5).rejected.reason


def test_an_idle_element_gains_no_step_and_a_spare_one_does():
    design = CHAIN.replace(links=[*LINKS, ("t", "x"), ("s", "t")])
    before, after = paired_damage(CHAIN, design, 0, "random")
    orders, rule = after.orders(np.arange(200)), rule_for(design)
    assert before.orders(np.arange(200)).tolist() == [[e for e in row if e < 3] for row in orders.tolist()]
    assert not steps_gained(rule, orders, [3]).any()
    turn = np.argsort(orders, axis=1)
    assert (steps_gained(rule, orders, [3, 4]) == np.maximum(turn[:, 4] - turn[:, :2].min(axis=1), 0)).all()


@pytest.mark.parametrize("goal", ["index", "worst-loss", "reliability"])
def test_the_run_folder_holds_a_design_that_every_command_takes(cli, goal):
    nnrel.save_object(CHAIN.replace(failure_probability=0.1), "chain.yaml")
    flags = ["--goal", goal, "--budget", 2, "--evaluator", "neural", "--trials", 200, "--out", "a", "--json"]
    printed = cli("design", "chain.yaml", *flags).json
    assert {"goal", "before", "after", "gain", "changes", "cost", "volume", "exhaustive", "check"} <= {
        *printed
    }
    opened = nnrel.open_run("a", nnrel.Design)
    assert opened.to_dict().items() <= printed.items() and opened.check.agreement == 1
    assert opened.object.ids == nnrel.load("a/design.yaml").ids == (*CHAIN.ids, "s-a#2", "a-t#2")
    assert cli("outages", "a/design.yaml", "--json").json["failing"] == 0
    assert (nnrel.save(opened, "b") / "design.yaml").read_text() == Path("a/design.yaml").read_text()


def test_without_a_gain_the_folder_holds_the_given_object(cli):
    assert "No gain is shown" in cli("design", "bridge", "--goal", "worst-loss", "--out", "a").out
    assert nnrel.load("a/design.yaml").to_dict() == nnrel.load("bridge").to_dict()


@pytest.mark.parametrize("goal", ["index", "reliability"])
def test_a_killed_search_resumes_and_tries_no_choice_twice(monkeypatch, tmp_path, goal):
    options = {"goal": goal, "budget": 2, "evaluator": "sampled", "failure_probability": 0.01, "trials": 500}
    whole, tried, score = nnrel.design("bridge", **options), [], search._scored

    def counting(scorer, choices, evaluator, trials, observer) -> search.Scored:
        if len(tried) == 8 and not resumed:
            raise KeyboardInterrupt
        tried.extend(choices[trial] for trial in trials)
        return score(scorer, choices, evaluator, trials, observer)

    monkeypatch.setattr(search, "_scored", counting)
    resumed = False
    with pytest.raises(KeyboardInterrupt):
        nnrel.design("bridge", **options, batch=4, out=tmp_path / "a")
    resumed = True
    for _ in range(2):  # The second time, the proof of each object is recalled too.
        result = nnrel.design("bridge", **options, out=tmp_path / "a", resume=True)
        assert len(tried) == len(set(tried)) == 16
        assert result.to_dict() == whole.to_dict()


def test_a_resumed_proof_never_takes_the_verdicts_of_one_object_for_the_other(monkeypatch, tmp_path):
    given = nnrel.Network(links=[("s", "t", 1)] * 3, sources=["s"], sinks=["t"], load=2)
    stronger = Proposal(given.replace(links=[("s", "t", 2)] * 3), [Change("s-t", "added")])
    monkeypatch.setattr(
        nnrel.Network, "declaration", replace(given.declaration, designer=lambda *_: stronger)
    )
    options = {
        "goal": "reliability",
        "failure_probability": 0.1,
        "evaluator": "sampled",
        "out": tmp_path / "a",
    }
    first, again = (nnrel.design(given, **options, resume=resume) for resume in (False, True))
    assert first.after.high < first.before.low
    assert (again.before, again.after) == (first.before, first.after)


def test_a_resume_notices_other_candidates(tmp_path):
    options = {"candidates": tmp_path / "c.csv", "evaluator": "exact", "out": tmp_path / "a"}
    options["candidates"].write_text("from,to\ns,t\n")
    nnrel.design(CHAIN, **options)
    options["candidates"].write_text("from,to\ns,a\n")
    with pytest.raises(nnrel.InputError, match="begun differently: candidates_fingerprint"):
        nnrel.design(CHAIN, **options, resume=True)


def test_the_search_meets_other_damage_than_the_proof(monkeypatch):
    seeds, make = [], scoring.damage_for
    monkeypatch.setattr(
        scoring, "damage_for", lambda obj, seed, order: seeds.append(seed) or make(obj, seed, order)
    )
    nnrel.design(CHAIN.replace(mttf=1), order="ageing", evaluator="sampled", seed=7)
    assert seeds and 7 not in seeds


@pytest.mark.parametrize(
    ("obj", "options", "words"),
    [
        (nnrel.from_rule(lambda failed: not failed, ["a", "b"]), {}, "is of kind rule, in which design has"),
        ("bridge", {"goal": "reliability"}, "no probabilities or random values"),
        (CHAIN.replace(mttf=3), {"goal": "reliability"}, "no probabilities without --time"),
        ("bridge", {"budget": 0.5}, "a budget of 0.5 buys nothing"),
        ("bridge", {"volume": "90%"}, "--volume is of no use"),
        ("bridge", {"order": "wurst"}, "Did you mean 'worst'"),
    ],
)
def test_what_cannot_be_designed_is_refused(obj, options, words):
    with pytest.raises(nnrel.InputError, match=words):
        nnrel.design(obj, **options)
