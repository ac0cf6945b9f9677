"""The rule has no say in a neural trial, and the check believes nothing that a model tells it."""

import numpy as np
import pytest
from truss_samples import limit_factor, random_truss, run_with

import nnrel
from nnrel import EquilibriumModel
from nnrel.core.proof import Proof
from nnrel.damage.orders import random_orders
from nnrel.rules import Rule, rule_for


class Liar(Rule):
    """Says that everything stands until `limit` elements are down."""

    def __init__(self, limit):
        self.limit = limit

    def operable(self, failed):
        return failed.sum(axis=1) < self.limit


@pytest.mark.parametrize(
    ("name", "changes", "model"),
    [
        ("bar-25", {}, "equilibrium"),
        ("bar-25", {"criterion": "elastic"}, "equilibrium"),
        ("bar-25-rigid", {}, "equilibrium"),
        ("rts-24", {}, "equilibrium"),
        ("bridge", {}, "pattern"),
        ("parallel-12", {}, "pattern"),
    ],
)
@pytest.mark.filterwarnings("ignore::nnrel.NnrelWarning")
def test_a_lying_rule_changes_no_neural_step(name, changes, model, monkeypatch):
    obj = nnrel.load(name).replace(**changes)
    honest = run_with(obj, trials=16)
    assert honest.model["name"] == model
    for limit in (1, len(obj.elements) + 1):
        monkeypatch.setattr("nnrel.evaluators.base.rule_for", lambda obj, limit=limit: Liar(limit))
        misled = run_with(obj, trials=16)
        assert misled.sampled_failure_steps.tolist() == [limit] * 16
        assert misled.failure_steps.tolist() == honest.failure_steps.tolist()


def that_cannot_solve(truss):
    rule = rule_for(truss)
    rule.operable = rule.confirm = rule.failure_steps = None
    return rule


def claims(truss, trials=24, start=0):
    """Orders, their start, the model's course, and the rule's own steps."""
    orders, start = random_orders(len(truss.elements), 0, np.arange(trials)), np.zeros(trials, int) + start
    model = EquilibriumModel(truss, copies=trials)
    model.fit()
    return orders, start, model.follow(orders, start, True), rule_for(truss).failure_steps(orders, start)


def some_never_fail(truss):
    members = [member | {"never_fails": n % 4 == 0} for n, member in enumerate(truss.to_dict()["members"])]
    return truss.replace(members=members)


@pytest.fixture(scope="module", params=["bar-72", "cables", "never fails"])
def truss(request):
    if request.param == "bar-72":
        return nnrel.load("bar-72")
    return random_truss(2, cables=0.3) if request.param == "cables" else some_never_fail(random_truss(3))


def test_true_proofs_need_no_solve(truss):
    orders, start, course, truth = claims(truss, start=np.arange(24) % 6)
    checker = that_cannot_solve(truss)
    assert checker.verify(orders, start, course.steps, course.proof).tolist() == truth.tolist()


@pytest.mark.parametrize("shift", [-100, -1, 1, 3, 100])
def test_the_check_catches_a_wrong_step(truss, shift):
    orders, start, course, truth = claims(truss)
    checker, wrong = rule_for(truss), truth + shift
    assert not checker.proven(orders, start, wrong, course.proof).any()
    assert checker.verify(orders, start, wrong, course.proof).tolist() == truth.tolist()


def test_the_check_catches_a_false_proof(truss):
    orders, start, course, truth = claims(truss)
    checker, (forces, mechanisms) = rule_for(truss), course.proof
    stronger, weaker = (claims(truss.replace(load=truss.load * share))[2] for share in (0.3, 2))
    noise = np.random.default_rng(0).standard_normal(mechanisms.shape)
    forgeries = [
        (stronger.steps, stronger.proof),  # forces that carry too little
        (stronger.steps, stronger.proof._replace(forces=stronger.proof.forces / 0.3)),  # or overload members
        (weaker.steps, weaker.proof._replace(forces=forces)),  # a mechanism that absorbs the load's work
        (truth + 1, Proof(forces * np.nan, mechanisms)),
        (truth + 1, Proof(forces + np.inf, mechanisms)),
        (truth - 1, Proof(forces, noise)),
        (truth - 1, Proof(forces, 0 * noise)),
        (truth - 1, Proof(forces, np.inf * noise)),
        (truth - 1, Proof(forces[:, :1], mechanisms[:3])),
        (truth - 1, "trust me"),
    ]
    for claimed, proof in forgeries:
        assert (claimed != truth).any()
        assert checker.verify(orders, start, claimed, proof).tolist() == truth.tolist()


def test_the_intact_truss_stands_by_a_true_proof_alone(truss):
    proof, overloaded = EquilibriumModel(truss).intact_proof(), truss.replace(load=100 * truss.load)
    assert that_cannot_solve(truss).proven_intact(proof)
    assert not rule_for(overloaded).proven_intact(proof._replace(forces=100 * proof.forces))


def test_a_run_shows_a_model_that_is_wrong(monkeypatch):
    follow, truth = EquilibriumModel.follow, run_with("bar-25", trials=32, evaluator="sampled").failure_steps

    def late(*arguments):
        course = follow(*arguments)
        return course._replace(steps=course.steps + (np.arange(len(course.steps)) == 5))

    monkeypatch.setattr(EquilibriumModel, "follow", late)
    result = run_with("bar-25", trials=32)
    assert (result.check.earlier, result.check.later) == (0, 1)
    assert result.sampled_failure_steps.tolist() == truth.tolist()


@pytest.mark.parametrize("excess", [-1e-6, 0, 5e-8, 3e-7, 1e-5])
def test_the_check_is_the_rule_at_the_very_limit(excess):
    truss = nnrel.load("bar-25")
    order = claims(truss, 1)[0][0]
    truss = truss.replace(load=(1 + excess) * limit_factor(truss, np.argsort(order) >= 2))
    orders, start, course, truth = claims(truss, 1)
    assert (truth[0] > 2) == (excess < 1e-7)
    for claimed in (course.steps, course.steps + 1, course.steps - 1):
        assert rule_for(truss).verify(orders, start, claimed, course.proof) == truth
