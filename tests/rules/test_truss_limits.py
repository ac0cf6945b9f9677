"""Limit load factors under each criterion, against closed forms and a plain brute force."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog
from truss_samples import equilibrium_matrix, random_truss

import nnrel
from nnrel import InputError, Truss
from nnrel.core.proof import Proof
from nnrel.rules import rule_for
from nnrel.rules.truss import linear

CASES = Path(__file__).parents[1] / "cases"

pytestmark = pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")


def intact(truss, count=1):
    return np.zeros((count, len(truss.ids)), bool)


def real_truss(seed, criterion, cables=0.0, limits=False):
    """With weight, a permanent force, factors and combinations."""
    plain = random_truss(seed, cables=cables, nodes=8)
    down = [0] * (len(plain.axes) - 1) + [-0.3 * plain.load]
    truss = plain.replace(
        material={
            "modulus": 1e3,
            "strength": 1,
            "compressive_strength": 0.6,
            "unit_weight": 0.05 * plain.load,
        },
        permanent={"7": down},
        factors={"a": 0.8, "permanent": 1.1},
        combinations={"one": {"a": 1, "b": -0.4}, "two": ["c", "d"]},
        criterion=criterion,
        load=0.6 * plain.load,
    )
    return truss.replace(deflection_limits={"6": {"x": 2e-3}, "7": {"y": 2e-3}}) if limits else truss


class Plain:
    """The definitions, one state at a time, with nothing from the product but the capacities."""

    def __init__(self, truss):
        self.truss, (self.matrix, written) = truss, equilibrium_matrix(truss)
        factors = dict.fromkeys([*truss.loads, "permanent"], 1.0) | truss.factors
        patterns = {case: factors[case] * row for case, row in zip(truss.loads, written, strict=True)}
        self.cases = [sum(patterns[c] * s for c, s in parts.items()) for parts in truss.combinations.values()]
        resting = {
            node: np.array(truss.permanent.get(node, [0] * len(truss.axes)), float) for node in truss.nodes
        }
        for member, bar in zip(truss.members, truss.bars, strict=True):
            for node in (member.start, member.end):
                resting[node][-1] -= (
                    (member.material or truss.material).unit_weight * member.area * bar.length / 2
                )
        free = [(n, a) for n in truss.nodes if n not in truss.supports for a in range(len(truss.axes))]
        self.permanent = factors["permanent"] * np.array([resting[node][axis] for node, axis in free])
        self.limits = np.array([truss.deflection_limits.get(n, {}).get("xyz"[a], np.inf) for n, a in free])
        _, self.stiffness, self.tension, self.compression = np.array(truss.bars).T

    def plastic(self, case, working):
        bounds = list(zip(-self.compression * working, self.tension * working, strict=True))
        if not linprog(0 * self.tension, A_eq=self.matrix, b_eq=self.permanent, bounds=bounds).success:
            return 0.0
        matrix = np.column_stack([self.matrix, -case])
        return -linprog(
            [0] * len(bounds) + [-1], A_eq=matrix, b_eq=self.permanent, bounds=[*bounds, (0, None)]
        ).fun

    def rising(self, case, working):
        level, working, limited = 0.0, working.copy(), np.isfinite(self.limits)
        while True:
            root = self.matrix * np.sqrt(self.stiffness * working)
            inverse, loads = np.linalg.pinv(root, 1e-10), np.column_stack([self.permanent, case])
            probes = np.column_stack([loads, np.eye(len(case))[:, limited]])
            if not np.allclose(root @ inverse @ probes, probes, atol=1e-9):
                return level
            forces = np.sqrt(self.stiffness * working)[:, None] * (inverse @ loads)
            rest, rate = np.vstack([forces, (inverse.T @ inverse @ loads)[limited]]).T
            up, down = (np.append(part, self.limits[limited]) for part in (self.tension, self.compression))
            used = np.maximum((rest + level * rate) / up, -(rest + level * rate) / down)
            if used[: len(working)].max() > 1:
                first = used[: len(working)].argmax()
            elif used.max() > 1:
                return level
            else:
                reached = (np.where(rate > 0, up, down) - np.sign(rate) * rest) / np.abs(rate).clip(
                    min=1e-200
                )
                first, level = reached.argmin(), reached.min()
            if self.truss.criterion == "elastic" or first >= len(working):
                return level
            working[first] = False

    def performance(self, failed):
        limit = self.plastic if self.truss.criterion == "plastic" else self.rising
        return min(limit(case, ~failed) for case in self.cases) / self.truss.load


def damage(truss, count, seed=0):
    generator = np.random.default_rng(seed)
    return generator.random((count, len(truss.ids))) < np.linspace(0, 0.6, count)[:, None]


KINDS = [("plastic", False), ("elastic", False), ("brittle", False), ("elastic", True), ("brittle", True)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("criterion", "limits"), KINDS)
def test_performance_equals_brute_force_and_agrees_with_the_verdict(criterion, limits, seed, monkeypatch):
    if seed == 3:
        monkeypatch.setattr(linear, "LARGEST_BATCHED", 0)
    truss = real_truss(seed, criterion, limits=limits)
    rule, plain, failed = rule_for(truss), Plain(truss), damage(truss, 24, seed)
    found = rule.performance(failed)
    assert found == pytest.approx([plain.performance(row) for row in failed], rel=1e-6, abs=1e-8)
    assert found.min() == 0 < found.max()
    assert (rule.meets(found) == rule.operable(failed)).all()
    for row in np.flatnonzero(found > 0.1)[:3]:  # a load equal to the limit is carried, and no more
        for share, holds in ((1, True), (1.0001, False)):
            assert (
                rule_for(truss.replace(load=share * found[row] * truss.load)).operable(failed[[row]]) == holds
            )


def scattered(truss):
    def law(mean):
        return {"law": "lognormal", "mean": mean, "cv": 0.15}

    return truss.replace(
        variables={"E": law(1e3)},
        material=truss.to_dict()["material"] | {"modulus": "E", "strength": law(1.0)},
        members=[m | {"area": law(m["area"]), "second_moment": 1e-4} for m in truss.to_dict()["members"]],
        buckling_curve="b",
        factors={"a": law(0.8), "c": {"law": "normal", "mean": 0.5, "sd": 1}, "permanent": law(1.0)},
        section_loss=law(0.01),
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("criterion", "limits"), KINDS)
def test_each_trial_is_judged_under_its_own_conditions(criterion, limits, seed):
    truss = scattered(real_truss(seed, criterion, limits=limits))
    normals = np.random.default_rng(seed).standard_normal((12, len(truss.scatter.names)))
    conditions, failed = truss.scatter.conditions(normals, np.linspace(0, 20, 12)), damage(truss, 12, 5)
    rule = rule_for(truss).under(conditions)
    truth = [
        Plain(truss.under(each)).performance(row) for each, row in zip(conditions.each(), failed, strict=True)
    ]
    assert max(truth) > 0
    assert rule.performance(failed) == pytest.approx(truth, rel=1e-6, abs=1e-8)
    assert (rule.operable(failed) == rule.meets(np.array(truth))).all()
    rows = np.array([7, 2])
    assert rule.select(rows).performance(failed[rows]) == pytest.approx(
        np.array(truth)[rows], rel=1e-6, abs=1e-8
    )


@pytest.mark.parametrize("criterion", ["plastic", "elastic", "brittle"])
def test_with_cables_the_verdict_agrees_with_the_performance(criterion):
    truss = real_truss(0, criterion, cables=0.5)
    rule, failed = rule_for(truss), damage(truss, 16)
    holds = rule.operable(failed)
    assert 0 < holds.sum() < len(holds)
    assert (rule.meets(rule.performance(failed)) == holds).all()


def wires(strengths, criterion="brittle", **keys):
    return Truss(
        criterion=criterion,
        nodes={"a": (0, 1), "b": (0, 0)},
        supports={"a": "xy", "b": "x"},
        members=[
            {
                "id": f"w{n}",
                "from": "a",
                "to": "b",
                "area": 1,
                "material": {"modulus": 1e3, "strength": strength},
            }
            for n, strength in enumerate(strengths, 1)
        ],
        **{"loads": {"weight": {"b": (0, -1)}}} | keys,
    )


def test_a_bundle_of_brittle_wires_has_the_strength_of_daniels():
    truss = nnrel.load(CASES / "random" / "daniels-6.yaml")
    normals = 2 * np.random.default_rng(0).standard_normal((3000, 6))
    truth = (np.sort(1 + 0.1 * normals) * np.arange(6, 0, -1)).max(axis=1) / 4.4
    rule = rule_for(truss).under(truss.scatter.conditions(normals))
    assert rule.performance(intact(truss, 3000)) == pytest.approx(truth, rel=1e-9)
    assert (rule.operable(intact(truss, 3000)) == (truth >= 1)).all()


def test_brittle_members_break_the_most_overloaded_first_and_ties_in_order():
    truss = wires([1.2, 0.1, 1.2, 1.0])
    (weakness,) = rule_for(truss).weaknesses(intact(truss))
    assert (list(weakness.elements), rule_for(truss).performance(intact(truss))) == (
        [1, 3, 0, 2],
        pytest.approx(3),
    )


def test_a_break_under_the_permanent_loads_is_no_collapse_if_the_rest_hold():
    truss = wires([0.1, 1, 1], permanent={"b": (0, -1.5)})
    assert rule_for(truss).performance(intact(truss)) == pytest.approx(0.5)
    with pytest.raises(InputError, match=r"cannot carry its permanent loads: the member 'w1' is overloaded"):
        rule_for(truss.replace(criterion="elastic"))


@pytest.mark.parametrize("criterion", ["plastic", "elastic", "brittle"])
def test_permanent_loads_are_not_scaled(criterion):
    truss = nnrel.load(CASES / "random" / "uplift.yaml").replace(criterion=criterion)
    assert rule_for(truss).performance(intact(truss)) == pytest.approx(1.480911, abs=1e-6)


@pytest.mark.parametrize("criterion", ["plastic", "elastic", "brittle"])
def test_a_case_that_lifts_the_permanent_loads_does_not_save_a_truss_that_falls_under_them(criterion):
    truss = wires([1, 1], criterion, permanent={"b": (0, -1.5)}, loads={"lift": {"b": (0, 1)}})
    rule, failed = rule_for(truss), np.array([[False, False], [True, False]])
    assert (rule.performance(failed), rule.operable(failed).tolist()) == (
        pytest.approx([3.5, 0]),
        [True, False],
    )
    assert rule.weaknesses(failed)[1].words.startswith("the permanent loads alone: the member 'w2'")


@pytest.mark.parametrize("criterion", ["plastic", "elastic", "brittle"])
def test_a_cable_that_weight_holds_taut_carries_a_lift_until_it_slackens(criterion):
    truss = wires([2], criterion, permanent={"b": (0, -1.5)}, loads={"lift": {"b": (0, 1)}})
    truss = truss.replace(members=[truss.to_dict()["members"][0] | {"tension_only": True}], load=2)
    assert rule_for(truss).performance(intact(truss)) == pytest.approx(0.75)
    assert "at most 1.5 times" in rule_for(truss).shortfall()


@pytest.mark.parametrize("criterion", ["plastic", "elastic", "brittle"])
def test_a_member_that_has_corroded_away_is_as_good_as_lost(criterion):
    truss = wires([1, 1], criterion, section_loss=0.01, elements={"w1": {"section_loss": 0.1}})
    conditions = truss.scatter.conditions(np.empty((3, 0)), np.array([5, 20, 200]))
    truth = pytest.approx([0.5 + 0.95, 0.8, 0], abs=1e-6)
    assert rule_for(truss).under(conditions).performance(intact(truss, 3)) == truth
    assert [rule_for(truss.under(each)).performance(intact(truss))[0] for each in conditions.each()] == truth


def test_the_single_and_double_losses_of_the_25_bar_tower():
    rule, single = rule_for(nnrel.load(CASES / "bar-25.yaml")), np.eye(25, dtype=bool)
    pairs = (single[:, None] | single)[np.triu_indices(25, 1)]
    means = [rule.performance(failed).mean() for failed in (single[:1] & False, single, pairs)]
    assert means == pytest.approx([2.33498085, 1.98554520, 1.68955139], abs=1e-8)
    assert rule.performance(single[[5, 8, 6, 7]]) == pytest.approx([1.050872] * 2 + [1.268294] * 2, abs=1e-6)


def test_the_deflection_of_the_23_bar_girder_limits_it():
    truss = nnrel.load(CASES / "random" / "bar-23.yaml")
    rule = rule_for(truss)
    assert rule.performance(intact(truss)) == pytest.approx(0.12 / 0.0778361, rel=1e-6)
    assert rule.margins(intact(truss)).min() == pytest.approx(1 - 0.0778361 / 0.12, rel=1e-5)
    assert "node '4' reaches its deflection limit along y" in rule.weaknesses(intact(truss))[0].words
    assert not truss.has_model


def test_a_mechanism_bounds_the_limit_exactly_and_proves_a_collapse_only_under_its_own_conditions():
    truss = scattered(real_truss(0, "plastic"))
    conditions = truss.scatter.conditions(
        np.random.default_rng(0).standard_normal((20, len(truss.scatter.names)))
    )
    limits = rule_for(truss).under(conditions).performance(intact(truss, 20))
    truss = truss.replace(load=truss.load * np.median(limits))
    rule = rule_for(truss).under(conditions)
    (factor, case, movement), trials, rows = (
        rule.collapses(intact(truss, 20)),
        rule.system.under(conditions),
        np.arange(20),
    )
    stretch = movement @ rule.system.matrix
    absorbed = np.maximum(stretch * trials.tension, -stretch * trials.compression).sum(axis=1)
    loads = trials.permanent + (factor * truss.load)[:, None] * trials.loads[rows, case]
    assert absorbed == pytest.approx((loads * movement).sum(axis=1))
    proof, none = Proof(np.zeros((20, 3, len(truss.ids))), movement), np.zeros(20, int)
    assert (rule.proven(np.tile(np.arange(len(truss.ids)), (20, 1)), none, none, proof) == (factor < 1)).all()
