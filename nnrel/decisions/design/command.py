"""The command `design`: the search of the object's kind, and then the proof."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from nnrel.core.errors import InputError, warn
from nnrel.core.estimate import Estimate
from nnrel.core.result import StudyResult
from nnrel.damage import damage_for
from nnrel.decisions.design.options import DesignOptions
from nnrel.decisions.design.proof import AnyCheck, Proof, Score, why_no_chance
from nnrel.decisions.design.proposal import Change, Proposal
from nnrel.decisions.reliability.options import at_given_time
from nnrel.driver.command import Study, study_of_one
from nnrel.driver.driver import Driver
from nnrel.driver.run import damage_to
from nnrel.files.text import read_bytes
from nnrel.objects import TechnicalObject
from nnrel.objects.kind import resolved

GOALS = ("index", "worst-loss", "reliability")


@dataclass(frozen=True, eq=False)
class Rejected:
    """What the search proposed, where the proof showed no gain for it, and the `reason`."""

    reason: str
    after: Estimate
    gain: Estimate
    changes: list[Change]


@dataclass(frozen=True, eq=False)
class Design(StudyResult):
    """A more tolerant `object`, or the given one if the search has not `improved` on it beyond doubt.

    `before`, `after` and `gain` are in the goal's own terms, and a positive gain means better. `check` is
    that of the object that is returned. `goals` scores both objects by all three goals. The design is
    `exhaustive` if no better one exists within the limits. For a recogniser, `module` runs without nnrel,
    and `threshold` is the one that both were held to. `files` holds what is stored beside `design.yaml`.
    """

    command = "design"
    name: str
    load: float | None
    evaluator: str
    trials: int | None
    seed: int
    goal: str
    improved: bool
    before: Estimate
    after: Estimate
    gain: Estimate
    changes: list[Change]
    cost: float | None
    volume: float | None
    exhaustive: bool
    check: AnyCheck | None
    goals: dict[str, Score]
    rejected: Rejected | None = None
    threshold: float | None = None
    module: Any = field(default=None, repr=False)
    files: Mapping[str, bytes] = field(default_factory=dict, repr=False)

    @property
    def object(self) -> TechnicalObject:
        """The design, which every command takes."""
        return self.subjects[-1]


def _search(driver: Driver, obj: TechnicalObject, options: DesignOptions) -> Proposal:
    """What the proof would refuse is refused before the search."""
    if obj.declaration.designer is None:
        raise InputError(
            f"{obj.title!r} is of kind {obj.kind}, in which design has nothing to change",
            "It serves trusses, networks, gates and recognisers. `compare` ranks variants of any object.",
        )
    if options.goal == "reliability" and (reason := why_no_chance(obj, options)):
        raise InputError(
            f"the goal reliability needs a chance of failure, and for {obj.title!r} {reason}",
            "Give --failure-probability, or --time with life laws, or write probabilities or laws into the "
            "object.",
        )
    if options.goal == "index":
        damage_to(driver, obj, options.strategy)
    else:
        damage_for(obj, options.seed, options.strategy)
    return resolved(obj.declaration.designer)(driver, obj, options)


def _named(design: TechnicalObject, given: TechnicalObject) -> TechnicalObject:
    return design.replace(name=f"{given.title}, redesigned") if design.name == given.name else design


def _judged(proof: Proof, changes: list[Change]) -> tuple[Score, Rejected | None]:
    try:
        score = proof.score(proof.options.goal)
    except InputError as error:  # A recogniser's design may fall under the given one's threshold when intact.
        if not (changes and proof.given.is_recogniser):
            raise
        proof.keep_given()
        unknown = Estimate.undefined(error.cause)
        return proof.score(proof.options.goal), Rejected(error.cause, unknown, unknown, changes)
    reason = proof.doubt(score) if changes else None
    return score, Rejected(reason, score.after, score.gain, changes) if reason else None


def find_design(driver: Driver, obj: TechnicalObject, options: DesignOptions) -> Design:
    proposal = _search(driver, obj, options)
    found = _named(proposal.obj, obj) if proposal.changes else None
    proof = Proof(driver, obj, found, options)
    score, rejected = _judged(proof, list(proposal.changes))
    if rejected:
        found = None
        proof.keep_given()
        if proposal.breach:
            warn(
                f"the given object is returned, although {proposal.breach}. The best design found within the "
                "limits shows no gain over it, and its changes are under `rejected` in the result"
            )
    goals = {goal: score if goal == options.goal else proof.side(goal) for goal in GOALS}
    notes = [*proposal.notes, *proof.notes]
    if found is None:
        goals = {goal: each.unchanged() for goal, each in goals.items()}
        score, proposal = goals[options.goal], _as_given(obj, proposal)
    driver.stride = proof.stride
    return Design(
        name=obj.title,
        load=obj.nominal_load,
        evaluator=str(score.evaluator),
        trials=score.trials,
        seed=options.seed,
        goal=options.goal,
        improved=found is not None,
        before=score.before,
        after=score.after,
        gain=score.gain,
        changes=list(proposal.changes),
        cost=proposal.cost,
        volume=proposal.volume,
        exhaustive=proposal.exhaustive,
        check=score.check_after,
        goals=goals,
        rejected=rejected,
        threshold=proof.threshold,
        module=proposal.module,
        files=proposal.files,
        assumptions=list(dict.fromkeys(notes)),
        subjects=(obj,) if found is None else (obj, found),
    )


def _as_given(obj: TechnicalObject, proposal: Proposal) -> Proposal:
    """The proposal to change nothing."""
    if not proposal.changes:
        return proposal
    cost, volume = None if proposal.cost is None else 0.0, getattr(obj, "volume", None)
    if not (obj.is_recogniser and obj.declaration.holds_code):
        return Proposal(obj, [], cost, volume)
    return Proposal(obj, [], module=cast(Any, obj).damaged())


def _prepared(study: Study) -> Study:
    study, table = at_given_time(study), cast(DesignOptions, study.options).candidates
    if table is None:
        return study
    return study.with_fingerprint("candidates", read_bytes(Path(table).expanduser()))


design = study_of_one(
    DesignOptions,
    find_design,
    not_monotone="The index is for getting through every failure on the way.",
    prepare=_prepared,
    serves_sparse=True,
)
