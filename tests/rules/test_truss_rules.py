import gc
import itertools
import pickle
import weakref

import numpy as np
import pytest
from scipy.optimize import linprog, minimize
from truss_samples import equilibrium_matrix, in_metres_and_newtons, limit_factor, random_truss, trials_of

import nnrel
from nnrel import NnrelWarning, Truss
from nnrel.rules import rule_for
from nnrel.rules.truss import plastic, redistribution, statics
from nnrel.rules.truss.system import SOFT, TrussSystem, system_of


def damage(truss, count, share):
    return np.random.default_rng(0).random((count, len(truss.elements))) < share


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("screened_from", [0, 10**9])
def test_plastic_verdicts_equal_a_plain_linear_programme(seed, screened_from, monkeypatch):
    monkeypatch.setattr(plastic, "WORTH_SCREENING", screened_from)
    truss = random_truss(seed, cables=0.4 * (seed > 1))
    failed = damage(truss, 14, 0.12)
    truth = [limit_factor(truss, ~row) >= truss.load for row in failed]
    assert 0 < sum(truth) < len(truth)
    assert rule_for(truss).operable(failed).tolist() == truth


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("dense", [0, 10**9])
def test_rigid_verdicts_equal_the_rank(seed, dense, monkeypatch):
    monkeypatch.setattr(statics, "LARGEST_DENSE", dense)
    truss = random_truss(seed, "rigid")
    (matrix, _), failed = equilibrium_matrix(truss), damage(truss, 60, 0.25)
    truth = [np.linalg.matrix_rank(matrix[:, ~row]) == len(matrix) for row in failed]
    assert 0 < sum(truth) < len(truth)
    assert rule_for(truss).operable(failed).tolist() == truth


def test_a_rigid_truss_with_cables_balances_every_load():
    truss = random_truss(2, "rigid", cables=0.7, nodes=7)
    (matrix, _), failed = equilibrium_matrix(truss), damage(truss, 16, 0.2)
    spanning = [*np.eye(len(matrix)), -np.ones(len(matrix))]

    def stands(row):
        bounds = [
            (0, 0) if lost else (0 if m.tension_only else None, None)
            for lost, m in zip(row, truss.members, strict=True)
        ]
        return all(
            linprog(np.zeros(len(row)), A_eq=matrix, b_eq=load, bounds=bounds).success for load in spanning
        )

    truth = [stands(row) for row in failed]
    assert 0 < sum(truth) < len(truth)
    assert rule_for(truss).operable(failed).tolist() == truth


@pytest.mark.parametrize("seed", range(4))
def test_elastic_forces_with_cables_have_the_least_energy(seed):
    truss = random_truss(seed, "elastic", cables=0.6)
    system, (matrix, cases) = TrussSystem(truss), equilibrium_matrix(truss)
    forces = system.elastic(1.0).forces[0]
    flexibility = system.stiffness.min() / system.stiffness
    least = minimize(
        lambda f: (flexibility @ f**2, 2 * flexibility * f),
        np.zeros(system.members),
        jac=True,
        method="SLSQP",
        bounds=[(0 if cable else None, None) for cable in system.cables],
        constraints={"type": "eq", "fun": lambda f: matrix @ f - cases[0], "jac": lambda f: matrix},
        options={"ftol": 1e-14, "maxiter": 500},
    )
    assert (forces[system.cables] < 1e-8).any()
    assert forces == pytest.approx(least.x, abs=1e-4)


def hanger(criterion, load, middle=1.0):
    """Three bars of capacity 1 meet under a load, at 0° and ±45°."""
    return Truss(
        criterion=criterion,
        load=load,
        material={"modulus": 1},
        nodes={"l": (-1, 1), "m": (0, 1), "r": (1, 1), "o": (0, 0)},
        supports=dict.fromkeys("lmr", "xy"),
        members=[
            {"id": n, "from": n, "to": "o", "area": middle if n == "m" else 1}
            | {"tension_capacity": 1, "compression_capacity": 1}
            for n in "lmr"
        ],
        loads={"weight": {"o": (0, -1)}},
    )


@pytest.mark.parametrize(("criterion", "limit"), [("plastic", 1 + 2**0.5), ("elastic", 1 + 2**-0.5)])
def test_a_load_at_the_limit_is_carried_and_no_more(criterion, limit):
    intact = np.zeros((1, 3), dtype=bool)
    assert rule_for(hanger(criterion, limit)).operable(intact)[0]
    assert not rule_for(hanger(criterion, limit * (1 + 1e-5))).operable(intact)[0]


def test_losing_a_stiff_member_can_relieve_an_elastic_truss():
    failed = np.array([[0, 0, 0], [0, 1, 0]], dtype=bool)
    assert rule_for(hanger("elastic", 1.3, middle=100)).operable(failed).tolist() == [False, True]


def test_a_tiny_load_on_strong_members_is_a_matter_of_rigidity():
    truss = random_truss(1)
    failed = damage(truss, 40, 0.3)
    (matrix, cases), light = equilibrium_matrix(truss), truss.replace(load=1e-12)
    rank = np.linalg.matrix_rank
    truth = [rank(matrix[:, ~row]) == rank(np.hstack([matrix[:, ~row], cases.T])) for row in failed]
    assert rule_for(light).operable(failed).tolist() == truth


@pytest.mark.parametrize("name", ["bar-25", "bar-25-rigid"])
def test_first_points_of_the_curve(name, expected):
    pairs = np.array([np.isin(range(25), pair) for pair in itertools.combinations(range(25), 2)])
    assert rule_for(nnrel.load(name)).operable(pairs).mean() == pytest.approx(expected[name]["p_first"][2])


@pytest.mark.parametrize("criterion", ["plastic", "elastic", "rigid"])
def test_verdicts_do_not_depend_on_units(criterion):
    truss = nnrel.load("bar-25").replace(criterion=criterion)
    inches, metres = (
        trials_of(t, evaluator="sampled", trials=24) for t in (truss, in_metres_and_newtons(truss))
    )
    assert inches.steps.tolist() == metres.steps.tolist()


def test_an_intact_mechanism_is_named():
    truss = hanger("plastic", 1)
    with pytest.warns(NnrelWarning, match="mechanism: node 'o' can move"):
        rule_for(truss.replace(members=truss.members[1:2]))


def orders_of(truss, count):
    return np.random.default_rng(1).permuted(np.tile(np.arange(len(truss.ids)), (count, 1)), axis=1)


@pytest.mark.parametrize("seed", range(4))
def test_plastic_failure_steps_depend_on_no_history_and_no_claim(seed):
    truss = random_truss(seed, cables=0.4 * (seed > 1))
    rule, orders, start = rule_for(truss), orders_of(truss, 30), np.arange(30) % 3
    steps = rule.failure_steps(orders, start)
    for order, first, step in zip(orders[:5], start, steps, strict=False):
        assert limit_factor(truss, np.argsort(order) >= step) < truss.load
        assert step == first or limit_factor(truss, np.argsort(order) >= step - 1) >= truss.load
    copy = pickle.loads(pickle.dumps(rule))
    assert [copy.failure_steps(orders[[row]], start[[row]])[0] for row in range(30)] == steps.tolist()
    for claimed in (steps, steps - 1, steps + 2, 0 * steps, 0 * steps + orders.shape[1] + 1):
        assert (rule_for(truss).confirm(orders, start, claimed) == steps).all()


@pytest.mark.parametrize(("seed", "load"), [(0, 0.5), (1, 1e-6), (2, 0.3), (3, 0.01), ("bar-72", 0.3)])
@pytest.mark.parametrize("dense", [0, 10**9])
def test_elastic_updates_give_the_verdicts_of_full_solves(seed, load, dense, monkeypatch):
    monkeypatch.setattr(redistribution, "LARGEST_DENSE", dense)
    truss = nnrel.load(seed) if seed == "bar-72" else random_truss(seed, "elastic", cables=0.2 * (seed == 2))
    truss = truss.replace(criterion="elastic", load=load * truss.load)
    rule, orders, start = pickle.loads(pickle.dumps(rule_for(truss))), orders_of(truss, 10), np.arange(10) % 3
    steps, ranks = rule.failure_steps(orders, start), np.argsort(orders)
    assert len(set(steps)) > 2
    for rank, first, step in zip(ranks, start, steps, strict=True):
        failed, truth = rank < np.arange(first, step + 1)[:, None], [True] * (step - first) + [False]
        assert [rule._solved(row) for row in failed] == rule.operable(failed).tolist() == truth


def test_a_truss_is_well_braced_if_its_least_singular_value_is_not_soft():
    trusses = [random_truss(seed, "rigid") for seed in range(2)]
    trusses += [
        truss.replace(nodes={name: (share * x, *rest) for name, (x, *rest) in truss.nodes.items()})
        for truss in trusses
        for share in (0.1, 0.03, 0.01, 0.001)
    ]
    braced = [bool(np.linalg.svd(equilibrium_matrix(truss)[0])[1].min() > SOFT) for truss in trusses]
    assert [TrussSystem(truss).well_braced for truss in trusses] == braced
    assert set(braced) == {True, False}


def test_a_system_is_shared_while_it_is_in_use_and_no_longer():
    truss = random_truss(0, "rigid")
    rule = rule_for(truss)
    assert system_of(truss) is rule.system
    assert system_of(truss.replace(name="another")) is not rule.system
    system = weakref.ref(rule.system)
    del rule
    gc.collect()
    assert system() is None
