"""`importance` and `reliability` where they could mislead: spelling, tiny chances, recognisers, long work."""

import logging

import brute_force
import numpy as np
import pytest
import torch
from recogniser_samples import digits, trained
from scipy import stats
from torch import nn

import nnrel
from nnrel.counting.diagram import Diagram
from nnrel.objects.logic import Gate, parallel, series


def dc_ring(buses, **keys):
    """A ring with chords, fed at one bus."""
    pairs = [(n, (n + step) % buses) for step in (1, 7) for n in range(buses)]
    links = [{"from": f"n{a}", "to": f"n{b}", "reactance": 1, "capacity": buses / 2} for a, b in pairs]
    sinks = {f"n{n}": 1 for n in range(1, buses)}
    return nnrel.Network(links=links, sources=["n0"], sinks=sinks, flow="dc", **keys)


@pytest.mark.parametrize("evaluator", ["auto", "sampled"])
def test_a_probability_gives_one_answer_however_it_is_spelt(evaluator):
    name = "geant" if evaluator == "auto" else "bridge"
    one, other = (
        nnrel.importance(name, evaluator=evaluator, **given)
        for given in ({"reliability": 0.99}, {"failure_probability": 0.01})
    )
    assert one.to_dict() == other.to_dict()
    if name == "geant":
        assert (one.elements[0].id, round(one.elements[0].birnbaum, 4)) == ("LT-LV", 0.0199)


def test_sampled_intervals_cover_in_a_tree_with_many_cut_sets(shared):
    folder = shared / "files/fault-trees"
    tree = nnrel.load(folder / "baobab1.xml", model_data=folder / "baobab1-basic-events.xml")
    exact = {each.id: each.birnbaum for each in nnrel.importance(tree).elements}
    found = sorted(nnrel.importance(tree, evaluator="sampled").elements, key=lambda each: -exact[each.id])
    covered = [each.birnbaum_low <= exact[each.id] <= each.birnbaum_high for each in found]
    assert np.mean(covered) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(covered))
    assert all(each.birnbaum_high - each.birnbaum_low < 0.2 * each.birnbaum for each in found[:10])


def test_the_limits_allow_for_a_relief_that_no_draw_has_met():
    def works(failed):
        return 0 not in failed or failed >= {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12}

    obj = nnrel.from_rule(works, range(30), failure_probability=0.01)
    for each in nnrel.importance(obj, trials=50).elements[1:]:
        right = -(0.01**12) * (int(each.id) <= 12)
        assert each.birnbaum_low <= right <= each.birnbaum_high


@pytest.mark.parametrize("evaluator", ["exact", "sampled"])
def test_a_tiny_achievement_worth_keeps_its_digits(evaluator):
    def works(failed):
        return not (("a" in failed and "b" not in failed) or {"b", "c"} <= failed)

    q = {"a": 0.3, "b": 0.1, "c": 1e-18}
    obj = nnrel.from_rule(works, {id: {"failure_probability": own} for id, own in q.items()})
    [b] = [each for each in nnrel.importance(obj, evaluator=evaluator).elements if each.id == "b"]
    assert b.achievement_worth > 0
    assert brute_force.within(brute_force.ranged(b, "achievement_worth"), 1e-18 / 0.27)


@pytest.mark.parametrize("flags", [("--failure-probability", "1e-400"), ("--reliability", "1-1e-400")])
def test_a_probability_that_no_float_holds_is_refused(cli, flags):
    assert "closer to 0 or 1 than a floating-point number" in cli("reliability", "bridge", *flags).err


@pytest.mark.parametrize("evaluator", ["exact", "sampled"])
@pytest.mark.parametrize("monotone", [True, False])
def test_a_certain_failure_is_plain(evaluator, monotone):
    obj = nnrel.from_rule(lambda failed: len(failed) < 2, range(24), monotone=monotone)
    result = nnrel.reliability(obj, failure_probability=1, evaluator=evaluator, cut_sets=0)
    assert (result.failure_probability.low, result.reliability.high) == (1, 0)


def test_a_chance_that_underflows_gets_a_bound_where_a_failure_can_help():
    obj = nnrel.from_rule(lambda failed: len(failed) != 2, range(4))
    with pytest.warns(nnrel.NnrelWarning, match="too small for a floating-point number"):
        assert nnrel.reliability(obj, failure_probability=1e-200).failure_probability.high > 0


def test_no_headline_rounds_a_tiny_chance_away(cli, no_figures):
    def said(command, probability):
        return " ".join(cli(command, "bridge", "--failure-probability", probability).out.split())

    assert "at most 1e-300. The likeliest cut set is s-x, s-y." in said("reliability", "1e-200")
    assert "It can fail, with a chance of at most 1e-300." in said("reliability", "1e-161")
    assert "The chance of failure is 2e-306" in said("reliability", "1e-153")
    assert "The chance of failure is at most 1e-300." in said("importance", "1e-200")
    assert "It cannot fail" in said("importance", "0")
    assert "The chance of failure is 1, and would be no lower" in said("importance", "1")
    assert "1 - 1e-20" in cli("importance", "bridge", "--reliability", "0.99999999999999999999").out


def test_birnbaum_importance_at_many_probabilities_at_once():
    bridge = series(parallel(0, 1), parallel(2, 3), parallel(0, 4, 3), parallel(1, 4, 2))
    diagram = Diagram(parallel(series(bridge, 5, 6), Gate(2, (7, 8, 9)), 10), 12)
    common, weights = np.array([0.1, 0.5, 0.8]), np.array([1, 2, 3])
    right = sum(weight * diagram.birnbaum(np.full(12, q)) for q, weight in zip(common, weights, strict=True))
    assert diagram.summed_birnbaum(common, weights) == pytest.approx(right)


@pytest.mark.filterwarnings("ignore:Birnbaum importance rests")
@pytest.mark.parametrize("settings", [{"trials": 256}, {"trials": 8, "stride": 12}])
def test_a_recognisers_single_points_of_failure_are_tried_one_by_one(settings):
    train, (inputs, labels) = digits()
    torch.manual_seed(0)
    module = trained(nn.Sequential(nn.Linear(64, 48), nn.ReLU(), nn.Linear(48, 10)), train)

    def accuracy(alive):
        return float((module[2](module[:2](inputs) * alive).argmax(1) == labels).float().mean())

    threshold = accuracy(torch.ones(48)) - 2.5 / len(labels)
    obj = nnrel.from_torch(module, test=(inputs, labels))
    right = [id for id, row in zip(obj.ids, torch.eye(48), strict=True) if accuracy(1 - row) <= threshold]
    found = nnrel.importance(obj, retrain="never", threshold=threshold, **settings)
    assert found.single_points_of_failure == right and right


def test_a_large_recogniser_is_refused_at_once(monkeypatch):
    monkeypatch.setattr("nnrel.evaluators.neural.Neural.seconds_per_state", lambda _: 1.0)
    torch.manual_seed(0)
    module, inputs = nn.Sequential(nn.Linear(8, 2000), nn.ReLU(), nn.Linear(2000, 3)), torch.randn(64, 8)
    obj = nnrel.from_torch(module, test=(inputs, module(inputs).argmax(1)))
    with pytest.raises(nnrel.InputError, match="Use outages"):
        nnrel.importance(obj, retrain="never", threshold=0.9)


def test_bit_flips_get_plain_draws_and_no_cut_sets():
    train, test = digits()
    torch.manual_seed(0)
    module = trained(nn.Sequential(nn.Linear(64, 16), nn.ReLU(), nn.Linear(16, 10)), train)
    obj, generator, scores = (
        nnrel.from_torch(module, test=test, fault="bit-flip"),
        np.random.default_rng(0),
        [],
    )
    for count in generator.binomial(len(obj.ids), 5e-4, 200):
        damaged = obj.damaged(
            [obj.ids[each] for each in generator.choice(len(obj.ids), count, replace=False)]
        )
        outputs = damaged(test[0])
        scores.append(float(((outputs.argmax(1) == test[1]) & outputs.isfinite().all(1)).float().mean()))
    with pytest.warns(nnrel.NnrelWarning, match="precision"):
        result = nnrel.reliability(obj, failure_probability=5e-4, retrain="never", threshold=0.5, trials=200)
    for found, sample in (
        (result.failure_probability, np.less_equal(scores, 0.5)),
        (result.performance, scores),
    ):
        assert abs(found.value - np.mean(sample)) <= 4 * np.sqrt(2) * stats.sem(sample)
    assert "β is" in repr(result) and not result.cut_sets
    with pytest.raises(nnrel.InputError, match="one common probability"):
        nnrel.reliability(obj)


@pytest.mark.parametrize("given", [{}, {"failure_probability": 0.1}])
def test_every_trial_draws_the_load_and_single_points_are_at_its_mean(given):
    links = [{"id": id, "from": "s", "to": "t", "capacity": size} for id, size in (("small", 1), ("big", 2))]
    load = {"law": "uniform", "low": 0.5, "high": 2.5}
    obj, q = (
        nnrel.Network(links=links, sources=["s"], sinks=["t"], load=load),
        given.get("failure_probability", 0.5),
    )
    result = nnrel.importance(obj, evaluator="sampled", trials=2000, **given)
    # The load exceeds 0, 1, 2 and 3 with the chances 1, 3/4, 1/4 and 0.
    for each, right in zip(result.elements, (0.75, 0.25), strict=True):
        assert brute_force.within(brute_force.ranged(each, "birnbaum"), right)
    assert brute_force.within(result.failure_probability, q * q + q * (1 - q))
    assert result.single_points_of_failure == ["big"]
    assert any("at the means" in note for note in result.assumptions)
    with pytest.raises(nnrel.InputError, match="random values"):
        nnrel.importance(obj, evaluator="exact", **given)


@pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")
@pytest.mark.parametrize("monotone", [True, False])
@pytest.mark.parametrize(("command", "most"), [(nnrel.reliability, 4000), (nnrel.importance, 20_000)])
def test_the_trials_bound_all_the_work(command, most, monotone):
    obj = nnrel.from_rule(lambda failed: len(failed) < 9, range(150), monotone=monotone)
    assert command(obj, failure_probability=0.01, trials=50).rule_calls < most


def test_long_work_is_announced_once_with_its_end(monkeypatch, caplog):
    monkeypatch.setattr("nnrel.decisions.reliability.judging.SHORTEST_TIMED", 0)
    monkeypatch.setattr("nnrel.decisions.reliability.judging.LONG_RUN_SECONDS", 0)
    with caplog.at_level(logging.INFO, "nnrel"):
        nnrel.reliability("bridge", failure_probability=0.01, evaluator="sampled")
    assert caplog.text.count("The search for cut sets and the draws will end within") == 1


@pytest.mark.parametrize(
    ("command", "q"), [(nnrel.reliability, 1e-3), (nnrel.importance, 1e-9), (nnrel.importance, None)]
)
def test_exact_refuses_a_large_grid_before_any_solve(monkeypatch, command, q):
    monkeypatch.setattr("nnrel.rules.network.dc.DCRule.operable", lambda *_: pytest.fail("it was solved"))
    with pytest.raises(nnrel.InputError, match="too large to count"):
        command(dc_ring(300), failure_probability=q, evaluator="exact")


@pytest.mark.parametrize("command", [nnrel.run, nnrel.stabilise, nnrel.repair])
def test_exact_refuses_the_curve_of_a_large_grid_before_any_solve(monkeypatch, command):
    monkeypatch.setattr("nnrel.rules.network.dc.DCRule.operable", lambda *_: pytest.fail("it was solved"))
    with pytest.raises(nnrel.InputError, match="too large to count"):
        command(dc_ring(300), evaluator="exact")
