"""The chance of a rare failure, by importance sampling around the cut sets.

Pilot rounds look for cut sets and fit the mixture. The estimate then comes from fresh draws alone.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.core.estimate import Z95, Estimate
from nnrel.core.orders import bisect, midway_from_pass
from nnrel.counting.chances import TINY, Chances, Cut, log_sum, shares_of
from nnrel.rare_events.cuts import CELLS, CutSets, blocks, states_of
from nnrel.rare_events.judge import DamageJudge
from nnrel.rare_events.means import NONE_SEEN
from nnrel.rare_events.mixture import FORCED, PLAIN, RAISED, Mixture, families, ladder
from nnrel.rare_events.search import TRIES, Search
from nnrel.rare_events.tally import FEW_FAILURES, Failures, Tally
from nnrel.rare_events.tuning import Tuning

USUAL_PRECISION = 0.04
MOST_ROUNDS = 40
MOST_STEPS = 10**10
FITTING_ROUNDS, TUNING_ROUNDS = 5, 3
TUNING_DRAWS = 2000

LONG_SEARCH = 1.5
"""In efforts. After this, a search that has not settled is helped by tuning."""

MANY_CUTS = 300

PLAIN_SHARE, LADDER_SHARE = 0.05, 0.3
"""What the mixture keeps, whatever the pilots show, for failures that they did not show."""

TUNED_SHARES = 0.05, 0.4, 0.15, 0.7
"""In a tuned mixture: the plain part, the forced one, the ladder, and the parts that were tuned."""

Witness = Callable[[Bools, Ints, Mixture], None]
"""Is shown each block of the draws that count, their models, and what they were drawn from."""


class Sampler:
    """Draws damage for one object. `settled` says whether the cut sets that
    are still unknown are few enough, or will show in `least_draws` draws.
    """

    def __init__(self, judge: DamageJudge, chances: Chances, seed: int) -> None:
        self.judge, self.chances = judge, chances
        self.generator = np.random.default_rng(seed)
        self.search = Search(judge, chances, self.generator)
        self.settled, self.least_draws = True, 0.0
        self.drawn = 0
        self.failures = Failures(judge.size)
        """The draws of the estimate that failed."""
        self.families: tuple[Floats, Floats] | None = None
        self.more_than = cache(chances.of_more_than)
        self.raised, self.shares = chances.mean[None], np.array([1.0, 0.0, 0.0])

    def mixture(self) -> Mixture:
        raised, shares = self.raised, self.shares
        if self.families:
            raised = np.vstack([raised, self.families[0]])
            shares = np.append(shares, self.families[1])
        return Mixture.of(self.chances, self.search.cuts, raised, shares)

    def draws(self, mixture: Mixture, count: int) -> Iterator[tuple[Bools, Ints, Bools]]:
        """Blocks of states, their models, and which of them fail."""
        for rows in blocks(count, max(self.judge.size, len(self.chances.weights))):
            states = mixture.draw(self.generator, rows.stop - rows.start)
            models = self.judge.in_turn(self.drawn, len(states))
            self.drawn += len(states)
            yield states, models, self.judge.fails(states, self.search.cuts, models)

    def _rungs(self) -> Floats:
        """Raised probabilities, up to where failure is the rule."""
        powers, rungs = ladder(self.chances.mean)

        def holds(_: Ints, rung: Ints) -> Bools:
            states = self.generator.random((12, self.judge.size)) < rungs[rung]
            return self.judge.fails(states, self.search.cuts).mean(keepdims=True) <= 0.6

        [last] = bisect(holds, np.array([0]), np.array([len(powers) - 1]), midway_from_pass)
        return ladder(self.chances.mean, powers[last])[1]

    def _draws_to_see(
        self, mixture: Mixture, fresh: list[Cut], log_failure: float, precision: float
    ) -> float:
        """The draws that it takes to meet the like of new cut sets, which stand for those still unknown.

        One such draw should move the estimate by no more than half its standard error. Sets that together
        are a hundredth of the precision may stay unseen.
        """
        size, parts = self.judge.size, [np.zeros(0)]
        for rows in blocks(len(fresh), size):
            states = states_of(fresh[rows], size)
            parts.append(
                mixture.log_weights(states | (self.generator.random(states.shape) < self.chances.mean))
            )
        order = np.argsort(-(weights := np.concatenate(parts)))
        heavier = np.logaddexp.accumulate(CutSets(size, fresh).log_chances(self.chances)[order])
        counted = weights[order][heavier > log_failure + math.log(min(precision, 0.1) / 100)]
        return 8 / precision * math.exp(min(counted[0] - log_failure, 100)) if len(counted) else 0.0

    def _group_cuts(self) -> None:
        logs, cuts = self.search.log_chances(), self.search.cuts
        if len(cuts) > MANY_CUTS and np.isfinite(logs).any():
            count = min(3000, CELLS // cuts.size)
            picked = self.generator.choice(len(logs), count, p=shares_of(logs))
            some = states_of([cuts.cuts[cut] for cut in picked], cuts.size)
            self.families = families(some, self.chances.mean, min(len(cuts) // 8, 96))

    def _fit(self, mixture: Mixture, failed: Bools, rungs: Floats) -> None:
        """Give each part the share of the failures that it accounts for, and fit the last part to them."""
        parts = mixture.log_parts(failed)
        logs = -log_sum(parts)
        due = np.exp(parts + 2 * logs[:, None] - log_sum(logs))  # [failure, part], adding up to 1
        fitted, raised = due.sum(axis=0), due[:, RAISED].sum(axis=1)
        if raised.sum() > 1e-6:
            # Few failures say little about many elements, so the fit leans on the rungs that drew them.
            seen, lean = raised.sum() ** 2 / (raised**2).sum(), 2 + self.judge.size / 4
            aim = seen * (raised @ failed) + lean * (fitted[RAISED] @ mixture.raised)
            product = np.clip(aim / (seen + lean) / raised.sum(), self.chances.mean, 1)
            self.raised = np.vstack([rungs, product])
            moved = fitted[RAISED.start : -1] / 2
            fitted[RAISED.start : -1] -= moved
            fitted[-1] += moved.sum()
        fitted[FORCED] += 0.05
        self.shares = (1 - PLAIN_SHARE - LADDER_SHARE) * fitted / fitted.sum()
        self.shares[PLAIN] += PLAIN_SHARE
        self.shares[RAISED.start : -1] += LADDER_SHARE / len(rungs)

    def _tune(self, tuning: Tuning, rungs: Floats) -> None:
        """Fit raised probabilities to the pilots' failures. The families of cut sets get as many draws."""
        products, shares = tuning.products(self.chances.mean)
        self.raised = np.vstack([rungs, products])
        plain, forced, ladder, tuned = TUNED_SHARES
        self.shares = np.array([plain, forced, *np.full(len(rungs), ladder / len(rungs)), *tuned * shares])
        self.shares /= tuned  # The shares of the families add up to 1.

    def prepare(self, precision: float, limit: int) -> Tally:
        """Find the cut sets that matter, and fit the mixture for up to `limit` draws. Gives the last pilot.

        Once that has taken long, the object fails in too many ways to find them all. The mixture is then
        tuned by cross-entropy, and the search ends where drawing on is cheaper than it has been.
        """
        judge, search = self.judge, self.search
        rungs = self._rungs()
        self.raised = np.vstack([rungs, rungs[len(rungs) // 2]])
        self.shares = np.array([0.1, 0.4, *np.full(len(rungs) + 1, 0.5 / (len(rungs) + 1))])
        began, probes = judge.verdicts, int(np.clip(judge.effort // 100, 2, 256))
        count = int(np.clip(min(judge.effort, judge.left // 2) // 4, 100, 2000))
        walked, tuning, tuned, steady = 0, Tuning(judge.size), 0, 0
        search.explore(probes)
        search.list_likeliest(1)
        for round in range(1, MOST_ROUNDS + 1):
            mixture, spent = self.mixture(), judge.verdicts
            failed = np.vstack([states[fails] for states, _, fails in self.draws(mixture, count)])
            pilot = Tally(mixture.log_weights(failed), count)
            unexplained = search.cuts.within(failed) == 0
            tuning.add_unexplained(failed[unexplained], pilot.logs[unexplained])
            heavy = failed[np.argsort(-pilot.logs, kind="stable")]
            fresh = search.explain(heavy[search.cuts.within(heavy) == 0][: probes // 2])
            fresh += search.explore(probes)
            tuning.add(failed, pilot)
            if len(failed) and not self.families and not tuned:
                self._fit(mixture, failed, rungs)
            self.least_draws = self._draws_to_see(mixture, fresh, pilot.log_mean, precision)
            searched, affordable = judge.verdicts - began, judge.effort / 3 * (round > FITTING_ROUNDS)
            if tuned:
                # This counts the pilots in a row with no heavy draw.
                steady = steady + 1 if pilot.effective > pilot.draws / 20 else 0
                needed = (2 * Z95 / precision) ** 2 * (count / max(pilot.effective, 1) - 1)
                affordable = max(affordable, min(max(searched, needed), limit))
            self.settled = self.least_draws <= max(240 / precision, affordable)
            fits = pilot.effective > count / 5 or (
                tuned >= TUNING_ROUNDS and steady >= 2 if tuned else round >= FITTING_ROUNDS
            )
            if (self.settled and fits) or searched > (8 if self.settled and not tuned else 20) * judge.effort:
                break
            if judge.left < count:
                self.settled = self.least_draws <= max(240 / precision, limit)
                break
            if not self.settled:
                self._group_cuts()
            if (tuned or (searched > LONG_SEARCH * judge.effort and not self.settled)) and tuning.suffices:
                self._tune(tuning, rungs)
                tuned, count = tuned + 1, min(TUNING_DRAWS, max(judge.effort, count))
            # Each probe walks past every known cut set, which in the end costs more than the verdicts do.
            walk = TRIES * search.cuts.walk + 1
            if (walked := walked + probes * walk) > MOST_STEPS:
                break
            if not self.settled and judge.verdicts - spent < judge.effort / (2 if tuned else 1):
                probes = min(2 * probes, 4096, max(MOST_STEPS // 12 // walk, 256))
        return pilot

    def _ceiling(self, tally: Tally, plain: float, known: float, forced: int) -> float:
        """An upper limit that does not rest on the scatter of the weights.

        What the plain part of the mixture has never drawn is not common. And a failure holds a known cut
        set, or has more failed elements than the listing reached.
        """
        search, limit = self.search, tally.mean + NONE_SEEN / (plain * tally.draws)
        if self.judge.uniform and not search.fails_intact:
            rest = 0.0 if search.exhausted else self.more_than(search.complete - forced)
            limit = min(limit, known + rest)
        return min(max(limit, TINY), 1.0)

    def _certain(self) -> Estimate | None:
        """The answer where verdicts prove it to be 0 or 1."""
        search, possible, sure = self.search, self.chances.q.any(axis=0), ~self.chances.p.any(axis=0)
        search.list_small()
        if self.judge.varied:
            return None
        if self.judge.uniform and not self.judge.monotone and (possible == sure).all():
            [fails] = self.judge.fails(np.array([sure]))
            return Estimate.exact(fails, "every element is sure either to fail or to work")
        never = search.exhausted and not search.fails_intact and not np.isfinite(search.log_chances()).any()
        if self.judge.monotone:
            at_worst, at_best = self.judge.fails(np.array([possible, sure]))
            if at_best:
                return Estimate.exact(1, "it fails even if only the elements that are sure to fail do")
            never = not at_worst
        if never and self.judge.models == 1:
            return Estimate.exact(0, "no loss of the elements that can fail stops it")
        return None

    def estimate(
        self, precision: float, most: int | None = None, witness: Witness | None = None
    ) -> tuple[Estimate, int]:
        """The chance of failure, to a width of `precision` times its value, and the number of draws.

        Without `most` draws it sets its own limit, and gives up early where that is far too low.
        """
        judge = self.judge
        usual = int(max(30 * judge.effort, 1000) * max(USUAL_PRECISION / precision, 1) ** 2)
        limit = most or min(usual, judge.allowance)
        judge.expect(min(25 * judge.effort, judge.left) + limit, "The search for cut sets and the draws")
        if certain := self._certain():
            return certain, 0
        pilot = self.prepare(precision, limit)
        mixture, tally = self.mixture(), Tally()
        if pilot.mean > 0.5 or pilot.mean > pilot.effective / pilot.draws > 0:
            mixture = replace(mixture, shares=np.eye(len(mixture.shares))[PLAIN])
        count = min(max(judge.effort, 200), 2000, limit)
        while count > 0:
            for states, models, fails in self.draws(mixture, count):
                tally.add(logs := mixture.log_weights(states[fails]), len(states), models[fails])
                self.failures.add(states[fails], logs, models[fails])
                if witness:
                    witness(states, models, mixture)
            found = tally.estimate()
            shortfall = min(2 * found.half_width / (precision * (float(found) or TINY)), 1e9) ** 2
            shortfall = max(shortfall, self.settled * self.least_draws / tally.draws)
            if shortfall <= 1 and tally.effective >= FEW_FAILURES:
                break
            spread = judge.heterogeneous and tally.estimate(judge.models).half_width > 3 * found.half_width
            if spread and tally.effective >= FEW_FAILURES and not most:
                break  # The models differ by more than further draws could mend.
            hopeless = not self.settled or tally.draws * shortfall > 30 * limit
            if hopeless and not most and tally.draws > min(limit / 10, 50_000):
                break
            count = min(int(tally.draws * min(max(1.1 * shortfall, 1.2), 4)), limit) - tally.draws
        known = float(np.exp(self.search.log_chances()).sum())
        found = self.guarded_estimate(
            tally, mixture, known, settled=self.settled and tally.draws >= self.least_draws
        )
        if mixture.shares[PLAIN] < 1 and not found.note:
            # The scatter can miss the heavy draws of unknown cut sets: see `_draws_to_see`.
            value, factor = float(found), 1 + precision / 2 * self.least_draws / tally.draws
            low, high = min(found.low or 0, value / factor), max(found.high or 0, min(value * factor, 1))
            found = Estimate(value, low, high)
        return found, tally.draws

    def guarded_estimate(
        self, tally: Tally, mixture: Mixture, known: float, forced: int = 0, settled: bool = True
    ) -> Estimate:
        """The tally's estimate, with bounds in place of its interval where that cannot be trusted.

        `known` sums the chances of the known cut sets, and `forced` counts the elements that are held down.
        """
        found = tally.estimate(self.judge.models if self.judge.heterogeneous else 1)
        few = tally.effective < FEW_FAILURES
        if mixture.shares[PLAIN] == 1 or (settled and not few):
            return found
        cause = "few draws failed" if few else "the search was still finding likely cut sets"
        high = max(
            self._ceiling(tally, mixture.shares[PLAIN], known, forced),
            (found.high or 0) * bool(len(tally.logs)),
        )
        return Estimate(
            found.value, 0.0 if few else found.low, high, f"{cause}, so the upper limit is a bound"
        )
