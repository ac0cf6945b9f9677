"""The designer of networks and gates: every choice where they are few, and otherwise adding and swapping."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.observer import Observer
from nnrel.counting.base import TooLarge
from nnrel.decisions.design.additions.catalogue import Catalogue, Choice, catalogue_of
from nnrel.decisions.design.additions.scoring import SECONDS, Scorer, scorers_for
from nnrel.decisions.design.options import DesignOptions
from nnrel.decisions.design.proof import Part
from nnrel.decisions.design.proposal import Change, Proposal
from nnrel.driver.checkpoints import task_named
from nnrel.driver.driver import Driver
from nnrel.driver.records import Record
from nnrel.driver.work import quietly
from nnrel.evaluators import Evaluator
from nnrel.evaluators.sampled import Sampled
from nnrel.objects import TechnicalObject

FEWEST_TRIED = 16
"""However slow they are, so many candidates are tried."""

PATIENCE_OF_EXACT = 10
"""Whoever asks for `exact` waits so many times longer for the best of all choices."""

MOST_SWEEPS = 3
SECONDS_PER_CHECKPOINT = 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Scored(Record):
    values: Floats
    guides: Floats


def _scored(
    scorer: Scorer, choices: Sequence[Choice], evaluator: Evaluator, trials: Ints, observer: Observer
) -> Scored:
    """The driver's work, in which a trial is one of the choices. The proof gives what warnings there are."""
    scores, _ = quietly(lambda: [scorer(choices[trial]) for trial in trials.tolist()])
    values, guides = np.array(scores).T
    return Scored(values=values, guides=guides)


class _Paced(Sampled):
    """Tells the driver what a choice costs, so that it can size its batches."""

    def __init__(self, driver: Driver, scorer: Scorer) -> None:
        super().__init__(scorer.given, driver.settings)
        self.seconds = scorer.seconds

    def seconds_per_trial(self) -> float:
        return self.seconds

    def batch_size(self) -> int:
        return max(int(SECONDS_PER_CHECKPOINT / self.seconds), 1)


class Search:
    """Keeps the value and the guide of every choice that it has tried."""

    def __init__(self, driver: Driver, scorer: Scorer) -> None:
        self.driver, self.scorer, self.catalogue = driver, scorer, scorer.catalogue
        self.pace = _Paced(driver, scorer)
        patience = PATIENCE_OF_EXACT if scorer.options.evaluator == "exact" else 1
        self.effort = max(int(patience * SECONDS / self.pace.seconds), FEWEST_TRIED)
        """How many choices it may try."""
        self.values: dict[Choice, float] = {}
        self.guides: dict[Choice, float] = {}
        self.complete = False
        self._serving: dict[Choice, bool] = {(): True}
        self._promise: dict[Choice, float] = {}  # what each move gained, when it was last tried

    def score(self, choices: Iterable[Choice], label: str = "Adding and swapping") -> None:
        if not (fresh := [choice for choice in dict.fromkeys(choices) if choice not in self.values]):
            return
        task = task_named("choices", repr((type(self.scorer).__name__, fresh)).encode())
        work, trials = partial(_scored, self.scorer, fresh), range(len(fresh))
        found = self.driver.map(label, work, self.pace, trials, task=task)
        self.values.update(zip(fresh, found.values.tolist(), strict=True))
        self.guides.update(zip(fresh, found.guides.tolist(), strict=True))
        sign = -1 if self.scorer.options.goal == "reliability" else 1
        self.driver.observer.scalar("design/best", sign * max(self.values.values()), len(self.values))

    def _serves(self, choice: Choice) -> bool:
        if choice not in self._serving:
            self._serving[choice] = quietly(lambda: self.scorer.serves(choice))[0]
        return self._serving[choice]

    def best(self) -> Choice:
        """Of the best choices in which every addition serves, the cheapest."""
        ranked = sorted(self.values, key=lambda choice: -self.values[choice])
        top = self.values[next(filter(self._serves, ranked))]
        equal = [c for c in ranked if abs(self.values[c] - top) <= self.scorer.resolution * abs(top)]
        equal.sort(key=lambda choice: (self.catalogue.cost(choice), len(choice), choice))
        return next(filter(self._serves, equal))

    def _rises(self, start: Choice, choice: Choice) -> bool:
        gain = self.guides[choice] - self.guides[start]
        return gain > 1e-12 * abs(self.guides[start]) and self._serves(choice)

    def _shortlist(self) -> list[int]:
        """Every new link, and as many copies as can be tried, of the elements that are most to blame."""
        candidates = self.catalogue.candidates
        most = max(self.effort // 3, FEWEST_TRIED, 2 * self.catalogue.most)
        copies = [place for place, each in enumerate(candidates) if each.original is not None]
        if len(copies) > most:
            blame = dict(zip(self.scorer.given.ids, quietly(self.scorer.blame)[0], strict=True))
            copies = sorted(copies, key=lambda place: -blame[str(candidates[place].original)])[:most]
        return sorted(copies + [place for place, each in enumerate(candidates) if each.original is None])

    def _partners(self, places: list[int]) -> list[Choice]:
        """The pairs that gain more together than apart, such as the two links of a new path."""
        pairs = list(islice(self.catalogue.pairs(places), max(self.effort // 2, FEWEST_TRIED)))
        self.score(pairs, "Trying pairs of additions")
        gain = {each: self.guides[each] - self.guides[()] for each in self.guides}
        noise = 1e-9 * abs(self.guides[()])
        return [(a, b) for a, b in pairs if gain[a, b] > max(gain[(a,)], 0) + max(gain[(b,)], 0) + noise]

    def _filled(self, choice: Choice, for_cost: bool, width: int, barred: int = -1) -> Choice:
        """Make the move that gains most, in all or `for_cost`, until none does or the budget is spent.

        A move adds a candidate or two partners. A step tries the `width` moves of each size that gained
        most when they were last tried.
        """
        self.score([choice])
        while True:
            free = [
                move
                for move in sorted(self._promise, key=lambda move: -self._promise[move])
                if {barred, *choice}.isdisjoint(move) and self.catalogue.affords((*choice, *move))
            ]
            if choice:
                free = [move for size in (1, 2) for move in [m for m in free if len(m) == size][:width]]
            larger = {move: tuple(sorted((*choice, *move))) for move in free}
            self.score(larger.values())
            gains = {move: self.guides[each] - self.guides[choice] for move, each in larger.items()}
            rates = {move: gain / max(self.catalogue.cost(move), 1e-30) for move, gain in gains.items()}
            merit = rates if for_cost else gains
            self._promise.update(merit)
            ranked = (larger[move] for move in sorted(merit, key=lambda move: -merit[move]))
            if (better := next((each for each in ranked if self._rises(choice, each)), None)) is None:
                return choice
            choice = better

    def _swapped(self, choice: Choice, width: int) -> Choice:
        """Give back one addition at a time, and spend on others what that frees."""
        for _ in range(MOST_SWEEPS):
            start = choice
            for place in start:
                if place in choice and len(self.values) < 2 * self.effort + len(self._promise):
                    other = self._filled(_without(choice, place), True, width, barred=place)
                    choice = other if self._rises(choice, other) else choice
            if choice == start:
                break
        return choice

    def run(self) -> Choice:
        every = list(islice(self.catalogue.choices(), self.effort + 1))
        if len(every) <= self.effort:
            self.score(every, "Trying every choice")
            self.complete = True
            return self.best()
        singles = [(place,) for place in self._shortlist()]
        self.score([(), *singles], "Trying single additions")
        places = [place for (place,) in sorted(singles, key=lambda single: -self.guides[single])]
        partners = self._partners(places)
        self._promise = dict.fromkeys([*singles, *partners], 0.0)
        width = max(self.effort // (3 * self.catalogue.most), FEWEST_TRIED // 2)
        uneven = len({self.catalogue.cost(move) for move in self._promise}) > 1
        starts = [self._filled((), for_cost, width) for for_cost in (False, True)[: 1 + uneven]]
        self._swapped(max(starts, key=self.guides.__getitem__), width)
        best = None
        while best != (best := self.best()):  # A later addition can make an earlier one needless.
            self.score(_without(best, place) for place in best)
        self.complete = all(choice in self.values for choice in self.catalogue.choices())
        return best


def _without(choice: Choice, place: int) -> Choice:
    return tuple(each for each in choice if each != place)


def _searched(driver: Driver, scorer: Scorer) -> tuple[Search, Choice]:
    part = Part(
        driver, "search", seed=scorer.seed, evaluator="sampled", trials=getattr(scorer, "draws", None)
    )
    quietly(lambda: scorer.prepare(part))
    search = Search(part, scorer)
    return search, search.run()


def _notes(search: Search, obj: TechnicalObject, catalogue: Catalogue, choice: Choice) -> list[str]:
    tried, count = len(search.values) - 1, len(catalogue.candidates)
    how = "exactly" if search.scorer.exact else "approximately, on damage that was common to all"
    which = f"all {tried:,} choices" if search.complete else f"{tried:,} choices, by adding and swapping,"
    notes = [
        f"The search tried {which} among {count:,} candidate(s) within a budget of {catalogue.budget:g}. "
        f"The object's own rule scored them {how}."
    ]
    if choice and catalogue.obj.kind != obj.kind:
        notes.append(f"An object of kind {obj.kind} cannot hold a copy, so the design is a block diagram.")
    return notes


def choose_additions(driver: Driver, obj: TechnicalObject, options: DesignOptions) -> Proposal:
    options.require_only(obj, "candidates", "budget")
    catalogue = catalogue_of(obj, options)
    scorer, *fallback = quietly(lambda: scorers_for(catalogue, options))[0]
    try:
        search, choice = _searched(driver, scorer)
    except TooLarge:
        if not fallback:
            raise
        search, choice = _searched(driver, fallback[0])
    chosen = [catalogue.candidates[place] for place in choice]
    return Proposal(
        catalogue.build(choice) if choice else obj,
        [Change(candidate.id, "added", cost=candidate.cost) for candidate in chosen],
        cost=catalogue.cost(choice),
        exhaustive=search.complete and search.scorer.exact,
        notes=_notes(search, obj, catalogue, choice),
    )
