"""What may be added to an object, at what cost, and the object that each choice makes."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations, count
from typing import Any, NamedTuple, cast

from nnrel.core.errors import InputError, few, warn
from nnrel.decisions.design.additions.building import as_blocks, copyable, larger
from nnrel.decisions.design.options import DesignOptions
from nnrel.files.candidates import CandidateRow, read_candidates
from nnrel.objects import Blocks, Network, TechnicalObject
from nnrel.objects.logic import LogicObject
from nnrel.objects.machine import Machine
from nnrel.objects.network_parts import Link

Choice = tuple[int, ...]
"""The places of some candidates in the catalogue, in rising order."""

ROUNDING = 1 + 1e-9
"""Costs of 0.1 and 0.2 fit a budget of 0.3."""


class Candidate(NamedTuple):
    """A new `link`, or a second copy of the element `original`. It has its `id` in every choice."""

    id: str
    cost: float
    link: Link | None
    original: str | None


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Each of the `candidates` fits the budget alone, and can be bought once."""

    obj: TechnicalObject
    candidates: Sequence[Candidate]
    budget: float

    def cost(self, choice: Choice) -> float:
        return math.fsum(self.candidates[place].cost for place in choice)

    def affords(self, choice: Choice) -> bool:
        return self.cost(choice) <= self.budget * ROUNDING

    def choices(self) -> Iterator[Choice]:
        """Every choice within the budget, the empty one first."""
        cheapest_first = sorted(range(len(self.candidates)), key=lambda place: self.candidates[place].cost)
        waiting: list[tuple[Choice, int]] = [((), 0)]
        yield ()
        while waiting:
            choice, first = waiting.pop()
            for rank in range(first, len(cheapest_first)):
                if not self.affords(fuller := (*choice, cheapest_first[rank])):
                    break
                yield tuple(sorted(fuller))
                waiting.append((fuller, rank + 1))

    def _meeting(self, places: Sequence[int]) -> list[list[int]]:
        """The links among these candidates that end at each node, the node with the fewest links first."""
        if not isinstance(self.obj, Network):
            return []
        given, at = dict(zip(self.obj.link_ids, self.obj.links, strict=True)), defaultdict(list)
        for place in places:
            candidate = self.candidates[place]
            if link := candidate.link or given.get(str(candidate.original)):
                for node in (link.start, link.end):
                    at[node].append(place)
        degree = Counter(node for link in self.obj.links for node in (link.start, link.end))
        return [at[node] for node in sorted(at, key=degree.__getitem__)]

    def pairs(self, places: Sequence[int]) -> Iterator[Choice]:
        """The pairs of these candidates within the budget. Links that meet come first: they make a path."""
        seen, groups = set(), [*self._meeting(places), places] if self.most > 1 else []
        for pair in chain.from_iterable(combinations(group, 2) for group in groups):
            if (choice := tuple(sorted(pair))) not in seen and self.affords(choice):
                seen.add(choice)
                yield choice

    @cached_property
    def most(self) -> int:
        """The most candidates that the budget buys."""
        left, costs = self.budget * ROUNDING, sorted(candidate.cost for candidate in self.candidates)
        return sum((left := left - cost) >= 0 for cost in costs)

    def build(self, choice: Choice) -> TechnicalObject:
        if not choice:
            return self.obj
        chosen = [self.candidates[place] for place in choice]
        copies = {each.original: each.id for each in chosen if each.original is not None}
        return larger(self.obj, copies, [each.link for each in chosen if each.link])

    @cached_property
    def whole(self) -> TechnicalObject:
        """The object with every candidate. Its random numbers are common to all choices."""
        return self.build(tuple(range(len(self.candidates))))


def _rows(obj: TechnicalObject, options: DesignOptions) -> list[CandidateRow]:
    ids = copyable(obj)
    if options.candidates is None:
        if not ids:
            cause = f"no element of {obj.title!r} can have a second copy"
            raise InputError(cause, "Give a table of links with --candidates.")
        return [CandidateRow(None, None, element=id) for id in ids]
    rows, allowed = read_candidates(options.candidates, obj), {None, *ids}
    for row in (row for row in rows if row.element not in allowed):
        cause = f"the node {row.element!r} cannot have a second copy"
        remedy = "That needs a node that is no terminal, in a transport network in which only nodes fail."
        raise InputError(cause, remedy, file=options.candidates, line=row.line)
    return rows


def _costs(obj: TechnicalObject, rows: Sequence[CandidateRow]) -> list[float] | None:
    """Those of the table, or else the elements' own if each has one."""
    own = {element.id: element.cost for element in obj.elements}
    costs = [own.get(row.element or "") if row.cost is None else row.cost for row in rows]
    if None not in costs:
        return cast(list[float], costs)
    if any(cost is not None for cost in costs):
        lacking = [str(row.element) for row, cost in zip(rows, costs, strict=True) if cost is None]
        warn(f"the budget counts elements, since some have no cost: {few(lacking, 6)}")
    return None


def _named(obj: TechnicalObject, rows: Sequence[CandidateRow], file: Any) -> Iterator[str]:
    """Each candidate's id: its own, or that of its ends or its original, numbered as parallel links are."""
    taken = {*obj.ids, *getattr(obj, "named", ())}
    if isinstance(obj, Network):
        taken |= {*obj.link_ids, *(unit.id for unit in obj.generators)}
        taken |= set(obj.node_names if obj.failing != "links" else ())
    own = {row.link.id for row in rows if row.link}
    for row in rows:
        id = row.link.id if row.link else None
        if id in taken:
            cause = f"the id {id!r} is already that of a part of {obj.title!r}"
            raise InputError(cause, "Give the candidate another.", file=file, line=row.line)
        if id is None:
            stem = f"{row.link.start}-{row.link.end}" if row.link else str(row.element)
            base, _, number = stem.rpartition("#")
            stem = base if number.isdecimal() and base in taken else stem
            numbered = (stem if number == 1 else f"{stem}#{number}" for number in count(1))
            id = next(name for name in numbered if name not in taken and name not in own)
        taken.add(id)
        yield id


def _called(link: Link, id: str) -> Link:
    """The first link between two nodes has its id without saying so."""
    return link if id == f"{link.start}-{link.end}" else link.model_copy(update={"id": id})


def catalogue_of(obj: TechnicalObject, options: DesignOptions) -> Catalogue:
    rows, budget = _rows(obj, options), 1.0 if options.budget is None else float(options.budget)
    if isinstance(obj, LogicObject) and not isinstance(obj, Blocks | Machine):
        obj = as_blocks(obj)
    costs, ids = _costs(obj, rows), _named(obj, rows, options.candidates)
    candidates = [
        Candidate(id, cost, row.link and _called(row.link, id), row.element)
        for id, cost, row in zip(ids, costs or [1.0] * len(rows), rows, strict=True)
    ]
    cheapest = min(candidates, key=lambda candidate: candidate.cost)
    if cheapest.cost > budget * ROUNDING:
        why = f"the cheapest candidate, {cheapest.id!r}, costs {cheapest.cost:g}"
        cause = f"a budget of {budget:g} buys nothing: {why if costs else 'it counts elements'}"
        raise InputError(cause, f"Give a --budget of at least {cheapest.cost:g}.")
    return Catalogue(obj, [each for each in candidates if each.cost <= budget * ROUNDING], budget)
