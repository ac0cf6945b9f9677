from itertools import combinations

import numpy as np
import pytest
import truth

import nnrel
from experiments.random_objects import random_object


def test_neural_ranks_variants_as_their_exact_indices_do():
    names = ["abilene", "three-stages", "grid-4", "parallel-12"]
    with pytest.warns(nnrel.NnrelWarning, match="different loads"):
        result = nnrel.compare(names)
    exact = sorted(names, key=lambda name: -nnrel.run(name, evaluator="exact").indices.power.value)
    assert [variant.object for variant in result.variants] == exact
    assert all(difference.distinct for difference in result.differences)


@pytest.mark.filterwarnings("error")
def test_one_load_serves_all_variants():
    result = nnrel.compare(["three-stages", "parallel-12"], load=3, evaluator="exact")
    assert [variant.load for variant in result.variants] == [3, 3]
    assert result.variants[0].indices.power.value == pytest.approx(9.5 / 12)


def test_variants_that_cannot_be_told_apart_are_named(cli, no_figures):
    grid = nnrel.load("grid-4")
    nnrel.save_object(grid.replace(links=grid.links[::-1]), "reversed.yaml")
    assert (
        "cannot be told apart at 256 trials"
        in cli("compare", "grid-4", "reversed.yaml", "--evaluator", "sampled").out
    )
    assert "are equal" in cli("compare", "grid-4", "reversed.yaml", "--evaluator", "exact").out


def test_an_undefined_index_ranks_last():
    with pytest.warns(nnrel.NnrelWarning, match="ranked last"):
        result = nnrel.compare(
            ["parallel-12", "three-stages"], index="logarithmic", load=2, evaluator="exact"
        )
    assert [variant.object for variant in result.variants] == ["three-stages", "parallel-12"]


@pytest.mark.parametrize("evaluator", ["exact", "sampled", "neural"])
def test_importance_in_the_bridge(evaluator):
    trials = 2000
    result = nnrel.importance("bridge", evaluator=evaluator, trials=trials)
    assert result.elements[-1].id == "x-y"
    assert result.single_points_of_failure == []
    for element in result.elements:
        share, birnbaum = (1 / 15, 1 / 8) if element.id == "x-y" else (7 / 30, 3 / 8)
        spread = 0 if evaluator == "exact" else np.sqrt(share * (1 - share) / trials)
        assert abs(element.barlow_proschan - share) <= 4 * spread + 1e-12
        assert (
            abs(element.birnbaum - birnbaum)
            <= 4 * (element.birnbaum_high - element.birnbaum_low) / 3.92 + 1e-12
        )


@pytest.mark.parametrize("seed", range(3))
def test_birnbaum_importance_is_the_chance_of_being_critical(seed):
    obj, p = random_object("gate trees", seed, size=1), 0.8
    works = truth.verdicts(obj)
    for element in nnrel.importance(obj, reliability=p, evaluator="exact").elements:
        others = [id for id in obj.ids if id != element.id]
        right = sum(
            (1 - p) ** n
            * p ** (len(others) - n)
            * (works(frozenset(down)) - works(frozenset({*down, element.id})))
            for n in range(len(others) + 1)
            for down in combinations(others, n)
        )
        assert element.birnbaum == pytest.approx(right, abs=1e-12)


@pytest.mark.filterwarnings("ignore:Birnbaum importance rests")
@pytest.mark.parametrize("evaluator", ["exact", "sampled", "neural"])
def test_single_points_of_failure_are_found_however_few_the_trials(evaluator):
    ring = [(f"n{i}", f"n{(i + 1) % 8}") for i in range(8)]
    network = nnrel.Network(
        links=[("s", "n0"), *ring, ("n4", "t"), ("n2", "spur")], sources=["s"], sinks=["t"]
    )
    assert nnrel.importance(network, evaluator=evaluator, trials=2).single_points_of_failure == [
        "s-n0",
        "n4-t",
    ]


def test_a_birnbaum_estimate_on_too_few_trials_is_flagged():
    with pytest.warns(nnrel.NnrelWarning, match="rests on about"):
        nnrel.importance("ring-20", evaluator="sampled", trials=8)


@pytest.mark.filterwarnings("ignore:Birnbaum importance rests")
@pytest.mark.parametrize("name", ["ring-20", "grid-4"])
def test_birnbaum_intervals_cover_the_exact_values(name):
    exact = {e.id: e.birnbaum for e in nnrel.importance(name, evaluator="exact").elements}
    results = [nnrel.importance(name, evaluator="sampled", seed=seed) for seed in range(20)]
    covered = [
        e.birnbaum_low <= exact[e.id] <= e.birnbaum_high for result in results for e in result.elements
    ]
    assert np.mean(covered) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(covered))


def test_two_trials_tell_nothing_apart():
    bridge = nnrel.load("bridge")
    shuffled = bridge.replace(links=[bridge.links[i] for i in (2, 4, 0, 1, 3)])
    assert (
        not nnrel.compare([bridge, shuffled], evaluator="sampled", trials=2, seed=4).differences[0].distinct
    )


@pytest.mark.parametrize("evaluator", ["exact", "neural"])
def test_under_ageing_a_part_in_series_is_fatal_in_proportion_to_its_rate(evaluator):
    parts = [{"id": id, "life": {"law": "exponential", "mean": mean}} for id, mean in (("a", 3), ("b", 1))]
    result = nnrel.importance(
        nnrel.Blocks(structure={"series": parts}), ageing=True, evaluator=evaluator, trials=1000
    )
    assert result.elements[0].id == "b"
    assert abs(result.elements[0].barlow_proschan - 0.75) <= 4 * np.sqrt(0.75 * 0.25 / 1000)
    assert sorted(result.single_points_of_failure) == ["a", "b"]


def test_compare_says_that_probabilities_played_no_part(cli, faults, no_figures):
    words = ("compare", faults / "weak.yaml", faults / "strong.yaml", "--evaluator", "exact")
    chances = {v["name"]: v["failure_probability"]["value"] for v in cli(*words, "--json").json["variants"]}
    bridge = {
        name: 2 * q**2 + 2 * q**3 - 5 * q**4 + 2 * q**5 for name, q in (("weak", 0.1), ("strong", 0.001))
    }
    assert chances == pytest.approx(bridge)
    assert "are equal: the difference is 0. The elements' probabilities played no part" in cli(*words).out
