"""The designer of networks and gates: every choice where they are few, and otherwise adding and swapping."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from nnrel.core.arrays import Floats, Ints
from nnrel.core.observer import SILENT, Observer
from nnrel.counting.base import TooLarge
from nnrel.decisions.design.additions.catalogue import Catalogue, Choice, catalogue_of
from nnrel.decisions.design.additions.scoring import SECONDS, Scorer, scorers_for
from nnrel.decisions.design.options import DesignOptions
from nnrel.decisions.design.proof import Part, quietly
from nnrel.decisions.design.proposal import Change, Proposal
from nnrel.driver.driver import Driver
from nnrel.driver.records import Record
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


@dataclass(frozen=True, eq=False)
class _Scoring:
    """The driver's work, in which a trial is one of the choices. The proof gives what warnings there are."""

    gives = Scored
    scorer: Scorer
    choices: Sequence[Choice]

    def __call__(self, evaluator: Evaluator, trials: Ints, observer: Observer) -> Scored:
        scores, _ = quietly(lambda: [self.scorer(self.choices[trial]) for trial in trials.tolist()])
        observer.advance(len(trials))
        values, guides = np.array(scores).T
        return Scored(values=values, guides=guides)


class _Paced(Sampled):
    """Tells the driver what a choice costs, so that it can size its batches."""

    def __init__(self, driver: Driver, scorer: Scorer) -> None:
        super().__init__(scorer.given, driver.settings, SILENT)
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
        self._promise: dict[int, float] = {}  # what each candidate gained for its cost, when last tried

    def score(self, choices: Iterable[Choice]) -> None:
        if not (fresh := [choice for choice in dict.fromkeys(choices) if choice not in self.values]):
            return
        question = repr((type(self.scorer).__name__, fresh)).encode()
        task = f"choices-{hashlib.blake2b(question, digest_size=10).hexdigest()}"
        work, trials = _Scoring(self.scorer, fresh), range(len(fresh))
        found = self.driver.map("trying additions", work, self.pace, trials, task=task)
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
        candidates, most = (
            self.catalogue.candidates,
            max(self.effort // 3, FEWEST_TRIED, 2 * self.catalogue.most),
        )
        copies = [place for place, each in enumerate(candidates) if each.original is not None]
        if len(copies) > most:
            blame = dict(zip(self.scorer.given.ids, quietly(self.scorer.blame)[0], strict=True))
            copies = sorted(copies, key=lambda place: -blame[str(candidates[place].original)])[:most]
        return sorted(copies + [place for place, each in enumerate(candidates) if each.original is None])

    def _filled(self, choice: Choice, for_cost: bool, width: int, barred: int = -1) -> Choice:
        """Add the candidate that gains most, in all or `for_cost`, until none does or the budget is spent.

        A step tries the `width` candidates that gained most when they were last tried.
        """
        self.score([choice])
        while True:
            free = [
                place
                for place in sorted(self._promise, key=lambda place: -self._promise[place])
                if place != barred and place not in choice and self.catalogue.affords((*choice, place))
            ]
            larger = {place: tuple(sorted((*choice, place))) for place in (free[:width] if choice else free)}
            self.score(larger.values())
            gains = {place: self.guides[each] - self.guides[choice] for place, each in larger.items()}
            rates = {place: gain / max(self.catalogue.cost((place,)), 1e-30) for place, gain in gains.items()}
            merit = rates if for_cost else gains
            self._promise.update(merit)
            ranked = (larger[place] for place in sorted(merit, key=lambda place: -merit[place]))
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
            self.score(every)
            self.complete = True
            return self.best()
        self._promise = dict.fromkeys(self._shortlist(), 0.0)
        width = max(self.effort // (3 * self.catalogue.most), FEWEST_TRIED // 2)
        priced = len({candidate.cost for candidate in self.catalogue.candidates}) > 1
        starts = [self._filled((), for_cost, width) for for_cost in (False, True)[: 1 + priced]]
        self._swapped(max(starts, key=self.guides.__getitem__), width)
        best = None
        while best != (best := self.best()):  # A later addition can make an earlier one needless.
            self.score(_without(best, place) for place in best)
        self.complete = len(self.values) == len(self.catalogue.candidates) + 1 and self.catalogue.most == 1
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
