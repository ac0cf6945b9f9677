"""A study's method in words: how the damage comes, who gives the verdicts, and what the check is."""

from collections.abc import Mapping, Sequence

from nnrel.core.errors import few
from nnrel.core.observer import SURVIVORS
from nnrel.core.result import Json
from nnrel.core.settings import listed
from nnrel.damage import STRATEGIES
from nnrel.objects import TechnicalObject
from nnrel.report.page import PageWords

ALL_OR_NOTHING = "An element works fully or not at all, and no failure causes another."
BY_CHANCE = "Each element is down with its own probability, independently of the others."
HISTORY = "A trial is one random history of failures, from the intact object until it stops."
ONE_ORDER = (
    "All take the same order of failures. They can differ only in a neural network's training and in the "
    "object's random values."
)
SAME_STEP = "trials that stop at the same failure under both. “Earlier” and “later” count the rest."

MODELS = {
    "pattern": " The pattern model must tell random patterns apart through the neurons that are left. At "
    "load 1 that amounts to a test of reachability.",
    "equilibrium": " The equilibrium model must balance the load with the neurons that are left. It is a "
    "convex solver in the form of a network.",
}


def order_of(record: Json) -> str:
    """The name of the damage that a result's trials met."""
    settings = record.get("settings", {})
    order = "ageing" if record.get("ageing", settings.get("ageing")) else settings.get("order") or "random"
    return order if isinstance(order, str) else ",".join(map(str, order)) + ","


def trial_words(record: Json, usual: str = HISTORY) -> str:
    """What a trial is, where all the trials meet the study's own order of damage."""
    return ONE_ORDER if order_of(record) == "worst" else usual


def damage_words(order: str) -> str:
    """A stored run may name a strategy that is not registered here."""
    if order in STRATEGIES:
        return STRATEGIES[order].words
    if "," in order:
        return f"These elements fail first, and the rest in random order: {few(listed(order))}."
    return f"Elements fail in the order {order!r}."


def already_failed(record: Json) -> list[str]:
    failed = listed(record.get("settings", {}).get("failed") or ())
    said = f"These elements have failed before the start, and N counts the rest: {few(failed)}."
    return [said] if failed else []


def unusual_damage(record: Json) -> list[str]:
    """Notes for a page whose trials met other damage than the usual, random kind."""
    return already_failed(record) + ([] if (order := order_of(record)) == "random" else [damage_words(order)])


def worst_cut(worst: Json | None, name: str = "it") -> list[str]:
    if worst is None:
        return []
    if worst["elements"] is None:
        return [f"No set of failures {'stops' if worst['smallest'] else 'was found that stops'} {name}."]
    sure = "No smaller set does." if worst["smallest"] else "A smaller set may exist."
    means = ", with every random value at its mean" * worst["at_means"]
    return [f"The loss of {few(worst['elements'])} stops {name}{means}. {sure}"] * bool(worst["elements"])


def severity(objects: Sequence[TechnicalObject]) -> list[str]:
    severe = any(obj.common_severity for obj in objects)
    return ["But one severity of service, drawn for each machine, divides all its lives."] * severe


def _retraining(record: Json) -> list[str]:
    retrain = record.get("settings", {}).get("retrain")
    if record.get("evaluator") != "neural" or retrain is None:
        return []
    if retrain == "never":
        return ["The neural network is never retrained: it stands for an object that cannot adapt to damage."]
    return [
        "The neural network is retrained on each damage before it is judged: the object adapts as well as "
        "it can."
    ]


def _evaluator(record: Json, objects: Sequence[TechnicalObject]) -> str:
    name = record["evaluator"]
    if name == "sampled":
        return (
            "Each damaged state is judged by the object's own rule, as above. No neural network takes part."
        )
    if name == "exact" and record.get("trials"):
        return "The damage is drawn at random, and the object's own rule, as above, judges each state."
    if name == "exact":
        said = "All sets of failed elements are accounted for, by the object's own rule. Nothing is sampled."
        return said + (f" The method: {record['method']}." if "method" in record else "")
    if all(obj.is_recogniser for obj in objects):
        return "The network itself is damaged and tested. No rule can stand in for it, so there is no check."
    return (
        "The object is mapped onto a neural network of the same structure. A failure kills the element's "
        "neurons, and the network's own accuracy alone gives each verdict."
        + MODELS.get((record.get("model") or {}).get("name", ""), "")
    )


def _method(
    record: Json, objects: Sequence[TechnicalObject], trial: tuple[str, str], agreement: str
) -> list[tuple[str, str]]:
    name = record["evaluator"]
    points = [(f"The evaluator is {name}", _evaluator(record, objects))]
    if trials := record.get("trials"):
        points += [
            (f"{trials:,} {trial[0]}", f"{trial[1]} The seed is {record['seed']}."),
            (
                "Brackets and bands",
                "They hold 95 % intervals for this sampling, not for errors of the model.",
            ),
        ]
    if name == "neural" and any(obj.has_rule for obj in objects):
        text = "The object's own rule, called sampled, judges the same damage and never corrects the network."
        points.append(("The check", f"{text} Agreement is the share of {agreement}"))
    return points


def of_study(
    record: Json,
    objects: Sequence[TechnicalObject],
    terms: Mapping[str, str],
    *,
    damage: Sequence[str] = (),
    mending: str = "Nothing is repaired.",
    retraining: Sequence[str] = (),
    trial: tuple[str, str] | None = None,
    agreement: str = SAME_STEP,
) -> PageWords:
    """The words of a study. Each keyword replaces what is usually said on that subject."""
    timed = order_of(record) == "ageing" or record.get("time") is not None
    assumed = [
        *(damage or [damage_words(order_of(record))]),
        *already_failed(record),
        *(severity(objects) if timed else ()),
        f"{ALL_OR_NOTHING} {mending}",
        *(retraining or _retraining(record)),
    ]
    if record.get("recovery"):
        terms = {
            **terms,
            "Accuracy": f"The share of test patterns that the network gets right. It is {SURVIVORS}",
        }
    trial = trial or ("trials", trial_words(record))
    return PageWords(terms, assumed, _method(record, objects, trial, agreement))
