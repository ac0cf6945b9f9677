"""What failures cost: the expected performance, and the load that is shed."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.estimate import Estimate
from nnrel.counting.chances import Chances, log_sum
from nnrel.counting.enumeration import MOST_ELEMENTS, coded_states
from nnrel.decisions.reliability.judging import DrivenJudge
from nnrel.decisions.reliability.solving import Solver
from nnrel.evaluators import Evaluator
from nnrel.rare_events.cuts import CELLS, blocks
from nnrel.rare_events.judge import key_array
from nnrel.rare_events.means import NONE_SEEN, Selection, damaged_states
from nnrel.rare_events.mixture import Mixture
from nnrel.rare_events.tally import Failures

FEWEST_DRAWS, MOST_DRAWS, PLAIN_DRAWS = 32, 4000, 256
NO_SHED = Estimate.undefined("only a network sheds load")


class Expected(NamedTuple):
    """`physical` is the performance by the rule on the same draws, in a neural study."""

    performance: Estimate
    shed: Estimate = NO_SHED
    physical: Estimate | None = None


def _scaled(found: Estimate, factor: float, offset: float = 0.0) -> Estimate:
    low, high = sorted(offset + factor * (end or 0.0) for end in (found.low, found.high))
    return Estimate(offset + factor * float(found), low, high)


def _count(judge: DrivenJudge, share_of_effort: float, most: int) -> int:
    count = min(int(judge.effort * share_of_effort), most, CELLS // judge.size)
    return min(max(count, FEWEST_DRAWS), max(judge.evaluator.settings.trials or most, 2))


def _performance(judge: DrivenJudge, evaluator: Evaluator, states: Bools, models: Ints) -> list[Floats]:
    """That of the evaluator, and then that of the check if there is one. Each state is tried once."""
    _, rows, same = np.unique(key_array(states, models), return_index=True, return_inverse=True)
    found = judge.performance(evaluator, states[rows], models[rows])
    return [each[same] for each in (found.performance, found.physical) if each is not None]


class Consequences:
    """Follows a solver that has found the chances of `failing` and `working`. Its draws are its own."""

    def __init__(self, solver: Solver, failing: Estimate, working: Estimate) -> None:
        self.solver, self.judge, self.failing, self.working = solver, solver.judge, failing, working
        self.generator = np.random.default_rng([solver.evaluator.settings.seed, 1])
        self.exact = solver.exact is not None
        shed = solver.obj.shed(np.zeros(1))
        self.load = None if shed is None else float(shed[0])

    def _failures(self, count: int) -> Failures:
        solver, chances = self.solver, self.solver.chances
        if not self.exact:
            return solver.sampler.failures
        failures = Failures(self.judge.size)
        if solver.diagram and solver.method != "decision diagram" and not chances.dependent:
            states = solver.diagram.failed_states(chances.q[0], chances.p[0], count, self.generator)
            failures.add(states, np.zeros(count))
            return failures
        cuts = solver.sampler.search.cuts
        mixture = Mixture.of(chances, cuts, chances.mean[None], np.array([0.2, 0.8, 0.0]))
        states = mixture.draw(self.generator, count)
        states = states[self.judge.fails(states, cuts)]
        failures.add(states, mixture.log_weights(states))
        return failures

    @cached_property
    def selection(self) -> Selection | None:
        """Draws in which the object fails, or None if there are none."""
        count = _count(self.judge, 1 / 16 if self.exact else 1 / 2, MOST_DRAWS)
        if self.failing.value and self.failing.low == 1 and not self.exact:  # It was certain, and not drawn.
            states = self.generator.random((count, self.judge.size)) < self.solver.chances.mean
            self.solver.sampler.failures.add(states, np.zeros(count))
        failures = self._failures(count) if self.failing.value else None
        return Selection.of(failures, count, self.generator) if failures else None

    @cached_property
    def _evaluator(self) -> Evaluator:
        """Of the neural models, the equilibrium model is the one that can tell how much is left."""
        evaluator, obj = self.solver.evaluator, self.solver.obj
        if evaluator.neural and "equilibrium" in obj.declaration.models and len(obj.declaration.models) > 1:
            measuring = self.judge.driver.evaluator(obj, None, evaluator="neural", model="equilibrium")
            return measuring.after(self.solver.failed)
        return evaluator

    def _enumerated(self) -> Expected | None:
        """Over every state, where they are few."""
        chances, judge = self.solver.chances, self.judge
        uncertain = np.flatnonzero(chances.q.any(axis=0) & chances.p.any(axis=0))
        most = 8 * judge.effort if self.solver.asked == "exact" else max(judge.effort // 16, PLAIN_DRAWS)
        if len(uncertain) > MOST_ELEMENTS or 2 ** len(uncertain) > most or judge.varied:
            return None
        if (len(uncertain) and not self.exact) or self.solver.evaluator.neural:
            return None
        left = lost = 0.0
        for rows in blocks(2 ** len(uncertain), max(judge.size, len(chances.weights))):
            states = coded_states(np.arange(rows.start, rows.stop), uncertain, chances.p.max(axis=0) == 0)
            [performance] = _performance(judge, self._evaluator, states, np.zeros(len(states), int))
            weights = np.exp(log_sum(chances.log_joint(states)))
            left, lost = left + float(weights @ performance), lost + float(weights @ (1 - performance))
        return Expected(
            Estimate.exact(left), NO_SHED if self.load is None else Estimate.exact(self.load * lost)
        )

    def _from_failures(self, load: float) -> Expected:
        """A network delivers all of its load while it works, so only the draws that fail matter."""
        if (selection := self.selection) is None:
            lost = Estimate(0.0, 0.0, self.failing.high)
            return Expected(_scaled(lost, -1, 1), _scaled(lost, load))
        conditions = self.judge.given.conditions(self.solver.evaluator, selection.models)
        loads = np.full(1, load) if conditions is None else conditions.values["load"]
        found = _performance(self.judge, self._evaluator, selection.states, selection.models)
        shares = [np.clip(1 - each, 0, 1) for each in found]

        def expected(figures: Floats, most: float) -> Estimate:
            return selection.mean(figures, most).times(self.failing, most, same_draws=not self.exact)

        performance, *physical = (_scaled(expected(share, 1), -1, 1) for share in shares)
        return Expected(performance, expected(shares[0] * loads, float(loads.max())), *physical)

    def expected(self) -> Expected:
        solver, rule = self.solver, self.solver.evaluator.rule
        if rule is not None and not rule.graded and (self.load is None or not self.judge.varied):
            return Expected(self.working, NO_SHED if self.load is None else _scaled(self.failing, self.load))
        if self.exact and solver.deliveries:
            return Expected(
                Estimate.exact(solver.deliveries.performance), Estimate.exact(solver.deliveries.shed)
            )
        if found := self._enumerated():
            return found
        if self.load is None:
            return plain_performance(self.judge, self._evaluator, solver.chances)
        return self._from_failures(self.load)


def _stratified(intact: Floats, damaged: Floats, chance: float) -> Estimate:
    """The mean performance, from draws of the intact object and of a damaged one, which has this `chance`."""
    value = spread = 0.0
    for weight, sample in ((1 - chance, intact), (chance, damaged)):
        if len(sample):
            value += weight * float(sample.mean())
        if len(sample) > 1:
            spread = np.hypot(spread, weight * Estimate.of_mean(sample).half_width)
    # Damage that no draw has met could cost everything.
    unseen = chance * abs(value) * NONE_SEEN / max(len(damaged), 1)
    return Estimate(value, value - float(np.hypot(spread, unseen)), value + float(spread))


def plain_performance(judge: DrivenJudge, evaluator: Evaluator, chances: Chances) -> Expected:
    """From plain draws. The intact state, which most would repeat, is tried apart and given its weight."""
    count = _count(judge, 1 / 16, PLAIN_DRAWS)
    states, damaged = damaged_states(chances, count, np.random.default_rng([evaluator.settings.seed, 2]))
    intact = np.zeros((count if judge.varied else min(judge.models, count), judge.size), bool)
    models = judge.in_turn(0, len(intact) + len(states))
    performance, *physical = (
        _stratified(each[: len(intact)], each[len(intact) :], damaged)
        for each in _performance(judge, evaluator, np.vstack([intact, states]), models)
    )
    return Expected(performance, NO_SHED, *physical)
