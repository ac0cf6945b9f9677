"""The exact chance of failure and the cut sets, against reference figures, closed forms and brute force."""

import math

import brute_force
import numpy as np
import pytest
import truth
from scipy import integrate, stats

import nnrel
from experiments.random_objects import FAMILIES, random_object

REFERENCE = [
    ("chance/element-reliability", {}, 0.012475, [1, 1]),
    ("chance/mission-time", {"time": 8760}, 0.3879885594, [1, 1]),
    ("chance/rare-failure", {"time": 1000}, 2.995004747e-6, [0, 3]),
    ("chance/rare-failure", {"reliability": 0.8}, 0.104, [0, 3]),
    ("chance/dodecahedron", {}, 4.473292290e-8, [0, 0, 2]),
    ("chance/dodecahedron", {"failure_probability": 0.1}, 2.879601253e-3, [0, 0, 2]),
    ("chance/dodecahedron", {"reliability": 0.999999}, 2.000006000e-18, [0, 0, 2]),
    ("grid-8", {"failure_probability": 0.05}, 5.519974144e-3, [0, 2]),
    ("grid-8", {"failure_probability": 1e-6}, 2.000004000e-12, [0, 2]),
    ("chance/rts-79-generation", {}, 0.08457806083, [0]),
]


@pytest.mark.parametrize(("name", "given", "right", "counts"), REFERENCE)
def test_the_reference_figures_exactly_and_by_sampling(cases, monkeypatch, name, given, right, counts):
    monkeypatch.setattr("nnrel.decisions.reliability.judging.effort_for", lambda *_: 5000)
    exact = nnrel.reliability(cases / f"{name}.yaml", **given)
    assert exact.evaluator == "exact"
    assert exact.failure_probability.value == pytest.approx(right, rel=1e-8, abs=0)
    assert exact.reliability.value == pytest.approx(1 - right)
    sampled = nnrel.reliability(cases / f"{name}.yaml", evaluator="sampled", **given)
    found = sampled.failure_probability
    assert brute_force.within(found, right)
    assert 0 < found.high - found.low <= 0.04 * found.value
    assert exact.cut_set_counts[: len(counts)] == sampled.cut_set_counts[: len(counts)] == counts
    sure = sampled.certain_cut_sets
    assert sure > 0
    np.testing.assert_allclose(*([cut.probability for cut in r.cut_sets[:sure]] for r in (exact, sampled)))


@pytest.mark.parametrize(
    ("name", "low", "high", "counts"),
    [("bar-25", 6.0033e-8, 6.0034e-8, [0, 6, 33]), ("rts-24", 8.0021e-8, 8.0029e-8, [0, 8, 26])],
)
def test_the_likely_damage_settles_an_object_too_large_to_enumerate(name, low, high, counts):
    result = nnrel.reliability(name, failure_probability=1e-4, evaluator="exact")
    found = result.failure_probability
    assert low <= found.low <= found.value <= found.high <= high
    assert found.high - found.low <= 1e-8 * found.value
    assert result.cut_set_counts[:3] == counts


def small_objects():
    for family in FAMILIES.keys() - {"trusses"}:
        yield next(
            obj for seed in range(50) if len((obj := random_object(family, seed, 1)).ids) <= 9 or seed == 49
        )
    links = [("s", "a"), ("s", "b"), ("a", "b"), ("b", "a"), ("a", "t"), ("b", "t"), ("t", "u"), ("a", "u")]
    yield nnrel.Network(
        name="one way", links=links, sources="s", sinks=["t", "u"], serve="each", directed=True
    )
    links = [(a, b, 0.1 * (1 + place % 3)) for place, (a, b) in enumerate(links)]
    yield nnrel.Network(name="each sink", links=links, sources="s", sinks=["t", "u"], serve="each", load=0.3)


@pytest.mark.parametrize(
    "obj", sorted((obj for obj in small_objects() if len(obj.ids) <= 9), key=str), ids=lambda obj: obj.name
)
def test_unequal_probabilities_against_brute_force(obj):
    works, (obj, q) = truth.verdicts(obj), brute_force.uneven(obj, 0)
    cuts = brute_force.minimal_cuts(works, obj.ids)
    for evaluator in ("exact", "sampled"):
        result = nnrel.reliability(obj, evaluator=evaluator, cut_sets=1000)
        assert brute_force.within(result.failure_probability, brute_force.failure(works, q))
        assert {frozenset(cut.elements) for cut in result.cut_sets} == set(cuts)
        assert result.cut_set_total == len(cuts) == sum(result.cut_set_counts)
        chances = sorted((math.prod(q[id] for id in cut) for cut in cuts), reverse=True)
        np.testing.assert_allclose([cut.probability for cut in result.cut_sets], chances)


@pytest.mark.parametrize(
    "name", ["grid-4", "capacities", "nested-voting", "tractor", "tower-section", "truss"]
)
def test_equal_probabilities_give_the_sum_over_the_curve(name):
    trusses = (obj for seed in range(50) if len((obj := random_object("trusses", seed, 1)).ids) <= 16)
    obj = next(trusses) if name == "truss" else nnrel.load(name)
    curve = nnrel.run(obj, evaluator="exact").curve.p
    right = stats.binom.pmf(np.arange(len(curve)), len(obj.ids), 0.15) @ curve
    found = nnrel.reliability(obj, failure_probability=0.15, evaluator="exact")
    assert found.reliability.value == pytest.approx(right, rel=1e-8)


@pytest.mark.parametrize("lattice", ["crossed", "diagonal", "flexible-cross", "rigid-cross"])
@pytest.mark.parametrize("faces", [3, 4])
def test_a_tower_has_the_reliability_of_its_formulas(cli, faces, lattice):
    types = {"chord": {"reliability": 0.99}}
    tower = nnrel.Tower(faces=faces, lattice=lattice, sections=7, reliability=0.97, types=types)
    nnrel.save_object(nnrel.Tower(faces=faces, lattice=lattice, sections=7), "tower.yaml")
    right = cli("tower", "tower.yaml", "--member", 0.97, "--chord", 0.99, "--json").json
    assert nnrel.reliability(tower).reliability.value == pytest.approx(right["reliability"], rel=1e-12)


def test_both_chances_keep_their_digits():
    series = nnrel.Blocks(structure={"series": list("abc")})
    assert nnrel.reliability(series, reliability="1-1e-18").failure_probability.value == pytest.approx(
        3e-18, rel=1e-12, abs=0
    )
    assert nnrel.reliability(series, reliability=1e-7).reliability.value == pytest.approx(
        1e-21, rel=1e-12, abs=0
    )


@pytest.mark.parametrize("time", [0.001, 0.5])
def test_a_severity_makes_the_parts_fail_together(time):
    severity = stats.lognorm(0.5)
    parts = [{"id": "axle", "count": 3}]
    machine = nnrel.Machine(schemes=[[3]], parts=parts, life=stats.weibull_min(2), severity=severity)

    def moment(power):
        def integrand(z):
            return (-math.expm1(-((time * math.exp(0.5 * z)) ** 2))) ** power * stats.norm.pdf(z)

        return integrate.quad(integrand, -10, 14, points=[0, 3], epsabs=0, epsrel=1e-11)[0]

    exact = nnrel.reliability(machine, time=time)
    assert exact.failure_probability.value == pytest.approx(moment(3), rel=1e-8, abs=0)
    assert exact.cut_sets[0].probability == pytest.approx(moment(3), rel=1e-8, abs=0)
    assert "not independent" in exact.assumptions[0]
    sampled = nnrel.reliability(machine, time=time, evaluator="sampled")
    assert brute_force.within(sampled.failure_probability, moment(3))
    ranked = nnrel.importance(machine, time=time).elements[0]
    assert (ranked.birnbaum, ranked.criticality) == pytest.approx((moment(2), 1), rel=1e-7, abs=0)
    ranked = nnrel.importance(machine, time=time, evaluator="sampled").elements[0]
    assert brute_force.within(brute_force.ranged(ranked, "birnbaum"), moment(2))
    assert brute_force.within(brute_force.ranged(ranked, "criticality"), 1)


def test_a_diagram_that_outgrows_its_limit_is_refused_or_sampled(monkeypatch):
    from nnrel.counting.base import too_large

    def refuse(*_):
        raise too_large("the decision diagram outgrows its memory limit")

    monkeypatch.setattr("nnrel.counting.diagram.Diagram", refuse)
    obj = nnrel.Blocks(
        structure={"at_least": 55, "of": [f"e{n}" for n in range(60)]}, failure_probability=0.05
    )
    with pytest.raises(nnrel.InputError, match=r"outgrows its memory limit.*--evaluator sampled"):
        nnrel.reliability(obj, evaluator="exact")
    with pytest.warns(nnrel.NnrelWarning, match="is sampled, since the decision diagram outgrows"):
        result = nnrel.reliability(obj, precision=0.2)
    assert result.evaluator == "sampled"
    assert brute_force.within(result.failure_probability, stats.binom.sf(5, 60, 0.05))
