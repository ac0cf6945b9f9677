"""The chance of collapse: aim, draw in rounds, and stop at the precision that was asked for."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import ndtri_exp

from nnrel.core.estimate import Estimate
from nnrel.counting.chances import log_sum
from nnrel.decisions.collapse.draws import BLOCK, Weighed, Weighing, by_evaluator
from nnrel.decisions.collapse.elastic import ElasticAim
from nnrel.decisions.collapse.findings import Mode
from nnrel.decisions.collapse.problem import Problem
from nnrel.driver.check import StateCheck, state_check
from nnrel.driver.driver import Driver
from nnrel.rare_events.normal_mixture import NormalMixture, States

if TYPE_CHECKING:
    from nnrel.decisions.collapse.plastic import PlasticAim

FIRST_BLOCKS = 4
MOST_BLOCKS = 64
"""A round has at most this many blocks, so that checkpoints come often."""

MOST_DRAWS = 1000 * BLOCK
HOPELESS = 20 * BLOCK
"""If none of so many aimed draws fails, more are not tried."""

COMMON = 0.3
"""From this chance of failure up, plain draws are as good as aimed ones."""

MOST_MODES = 20


class Chance(NamedTuple):
    failure: Estimate
    draws: int
    check: StateCheck | None = None


class Estimator:
    """Each round is unbiased given the rounds before it, so what one finds may steer the next."""

    def __init__(self, driver: Driver, problem: Problem) -> None:
        self.driver = driver
        self.aim: PlasticAim | ElasticAim
        if problem.truss.criterion == "plastic":
            from nnrel.decisions.collapse import plastic  # Only this needs torch.

            self.aim = plastic.PlasticAim(driver, problem)
        else:
            self.aim = ElasticAim(driver, problem)
        self._stages = 0

    def chance(self, problem: Problem, precision: float, most: int | None = None) -> Chance:
        """Draw until the interval is no wider than `precision` times the value, or `most` are spent."""
        if not problem.names and not problem.uncertain.any():
            return Chance(Estimate.exact(by_evaluator(problem, problem.undamaged(np.zeros((1, 0))))[0]), 0)
        self.aim.prepare(problem)
        logs = self.aim.points.log_chances(problem.chances)
        scale = math.exp(np.clip(log_sum(logs), -650, 0)) if len(logs) else 1.0
        plain = bool(logs.max(initial=-np.inf) > math.log(COMMON))
        (aimed, screen), rounds = self.aim.proposal(), []
        most, wanted = most or MOST_DRAWS, FIRST_BLOCKS * BLOCK
        spent, mixture = 0, aimed
        while wanted > spent:
            if plain:
                mixture = NormalMixture.plain(len(problem.names), problem.chances)
            count = min(BLOCK * min(math.ceil((wanted - spent) / BLOCK), MOST_BLOCKS), most - spent)
            self._stages += 1
            work = Weighing(mixture, screen, problem.time, scale, self._stages, count, keeps=8 * bool(screen))
            label, blocks = f"{spent:,} draws made; the next blocks", range(math.ceil(count / BLOCK))
            task = work.name(problem.truss.load)
            rounds.append(self.driver.map(label, work, problem.evaluator, blocks, task=task))
            whole = Weighed.joined(rounds)
            failure, spent = whole.estimate(scale, mixture.shares[0]), whole.draws
            wanted = min(_wanted(failure, spent, precision), most)
            plain = plain or (failure.low or 0) > COMMON
            if wanted > spent and len(rounds[-1].down):
                self.aim.learn(States(rounds[-1].normals, rounds[-1].down).part(slice(96)))
                aimed, screen = self.aim.proposal()
            if wanted > spent:
                mixture = aimed.also_at(whole.outliers())
        checked, earlier, later = whole.counts.tolist()
        if not checked:
            return Chance(failure, spent)
        by_rule = whole.estimate(scale, mixture.shares[0], rule=True)
        check = state_check(problem.evaluator, failure, by_rule, checked, earlier, later, "draws")
        return Chance(failure, spent, check)

    def modes(self) -> list[Mode]:
        """The likeliest modes of the latest problem. The β of one with losses allows for their chance."""
        problem, points = self.aim.problem, self.aim.points
        found: dict[object, Mode] = {}
        for down, mode, log in zip(
            points.down, points.mode, points.log_chances(problem.chances), strict=True
        ):
            lost = [problem.truss.ids[element] for element in np.flatnonzero(down & ~problem.always_down)]
            described = self.aim.describe(int(mode), down, float(-ndtri_exp(min(log, -1e-300))), lost)
            found.setdefault((frozenset(described.elements), *lost, described.limit), described)
            if len(found) == MOST_MODES:
                break
        return list(found.values())

    def influence(self) -> dict[str, float]:
        """Each variable's share α² of the likeliest mode, the largest first. Those with none are left out."""
        squares = (self.aim.points.normals[:1] ** 2).sum(axis=0)
        shares, names = squares / max(squares.sum(), 1e-300), self.aim.problem.names
        return {
            names[at]: float(shares[at]) for at in np.argsort(-shares, kind="stable") if shares[at] > 1e-9
        }


def _wanted(failure: Estimate, spent: int, precision: float) -> int:
    """How many draws to have made after the next round. Early rounds are short, since they may learn."""
    if not failure.value:
        return min(4 * spent, HOPELESS)
    excess = 2 * failure.half_width / (precision * failure.value)
    return spent if excess <= 1 else math.ceil(spent * min(1.03 * excess**2, 4))
