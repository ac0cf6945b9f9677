"""A study's method in words: how the damage comes, who gives the verdicts, and what the check is."""

from collections.abc import Sequence

from nnrel.core.result import Json
from nnrel.damage import STRATEGIES
from nnrel.objects import TechnicalObject

WITH_TRIALS = ("run", "compare", "importance", "stabilise", "repair", "forecast", "tower_truss")

BY_CHANCE = "Each element is down with its own probability, independently of the others."
COMPANIONS = {
    "tower": ["Members fail independently. Every figure is exact."],
    "life": [STRATEGIES["ageing"].words, "Nothing is repaired."],
    "markov_states": ["What happens next depends on the present state alone."],
    "markov_life": [
        "One constant rate stands for the element's whole history, repairs included.",
        "An inspected state is taken as just entered, which is the hopeful reading.",
    ],
    "markov_fit": [
        "Elements pass one way through the states, at rates that are constant and common to all.",
        "States are read without error, and neither visits nor repairs depend on unseen damage.",
    ],
    "markov_miner": ["Damage adds up linearly, whatever the order of the loads."],
    "entropy": ["The states exclude each other, and the signals of defects are independent."],
    "survivability": ["The degree is read as the actual failure probability over the design one."],
}
COMPANIONS["markov_inspections"] = COMPANIONS["markov_life"]

MODELS = {
    "pattern": " The pattern model must tell random patterns apart through the neurons that are left. At "
    "load 1 that amounts to a test of reachability.",
    "equilibrium": " The equilibrium model must balance the load with the neurons that are left. It is a "
    "convex solver in the form of a network.",
}


def order_of(command: str, record: Json) -> str:
    """The name of the damage that a result's trials met."""
    settings = record.get("settings", {})
    aged = command == "forecast" or record.get("ageing", settings.get("ageing"))
    return "ageing" if aged else settings.get("order") or "random"


def _damage(command: str, record: Json) -> list[str]:
    order = STRATEGIES[order_of(command, record)].words
    if command == "reliability":
        return [BY_CHANCE]
    if command == "importance":
        return [f"For Barlow–Proschan importance: {order}", f"For the other measures: {BY_CHANCE}"]
    if command == "stabilise":
        settings = record.get("settings", {})
        how = (
            "as given"
            if settings.get("damage")
            else "drawn by age"
            if settings.get("ageing")
            else "drawn at random"
        )
        known = f", {how}" * bool(settings)
        return [
            f"The table follows one history of failures{known}. For each index, the rest fail in random "
            "order."
        ]
    return [order]


def _retraining(command: str, record: Json) -> list[str]:
    retrain = record.get("settings", {}).get("retrain")
    if command == "repair" and record["kind"] == "retrain":
        return ["The neural network adapts to its damage only at a repair."]
    if record.get("evaluator") != "neural" or retrain is None:
        return []
    if retrain == "never":
        return ["The neural network is never retrained: it stands for an object that cannot adapt to damage."]
    return [
        "The neural network is retrained on each damage before it is judged: the object adapts as well as "
        "it can."
    ]


def assumed(command: str, record: Json, objects: Sequence[TechnicalObject]) -> list[str]:
    """What the study takes for granted, beyond the model of the object."""
    severe = any(getattr(obj, "severity", None) for obj in objects)
    timed = command == "life" or order_of(command, record) == "ageing" or record.get("time") is not None
    common = ["But one severity of service, drawn for each machine, divides all its lives."] * (
        severe and timed
    )
    if command not in (*WITH_TRIALS, "reliability"):
        return [*COMPANIONS.get(command, []), *common]
    mending = " Nothing is repaired."
    if command == "repair":
        mending = (
            " An object that stops is lost." if record["final"] else " A repair can restart a stopped object."
        )
    whole = f"An element works fully or not at all, and no failure causes another.{mending}"
    return [*_damage(command, record), *common, whole, *_retraining(command, record)]


def _evaluator(command: str, record: Json, objects: Sequence[TechnicalObject]) -> tuple[str, str]:
    name = record["evaluator"]
    if name == "sampled":
        return (
            name,
            "Each damaged state is judged by the object's own rule, as above. No neural network takes part.",
        )
    if name == "exact" and record.get("trials"):
        return name, "Lives are drawn at random, and the object's own rule, as above, judges each state."
    if name == "exact":
        way = f" The method: {record['method']}." if command == "reliability" else ""
        return (
            name,
            f"All sets of failed elements are accounted for, by the object's own rule. Nothing is "
            f"sampled.{way}",
        )
    if all(obj.is_recogniser for obj in objects):
        return (
            name,
            "The network itself is damaged and tested. No rule can stand in for it, so there is no check.",
        )
    return name, (
        "The object is mapped onto a neural network of the same structure. A failure kills the element's "
        "neurons, and the network's own accuracy alone gives each verdict."
        + MODELS.get((record.get("model") or {}).get("name", ""), "")
    )


def method(command: str, record: Json, objects: Sequence[TechnicalObject]) -> list[tuple[str, str]]:
    """The evaluator, the trials and the check."""
    if command == "life":
        return [
            ("exact", "The survival of the machine is integrated over time."),
            ("sampled", f"{record['trials']:,} machines are simulated, which also gives the shares."),
        ]
    if command == "tower_truss":
        return [
            ("logic", "The tower's published logic, counted exactly."),
            ("rigid", "The truss, which stands while it is no mechanism."),
            ("plastic, elastic", "The truss under its loads."),
        ]
    if command not in (*WITH_TRIALS, "reliability"):
        return []
    name, text = _evaluator(command, record, objects)
    points, trials = [(f"The evaluator is {name}", text)], record.get("trials")
    if trials and command == "reliability":
        text = "Random states are drawn with failures made likelier, and weighted back (importance sampling)."
        points.append((f"{trials:,} draws", text))
    elif trials:
        text = "A trial is one random history of failures, from the intact object until it stops."
        text += " For probabilities that differ, random states are drawn too." * (
            command == "importance" and record["reliability"] is None
        )
        points.append((f"{trials:,} trials", f"{text} The seed is {record['seed']}."))
    if trials:
        points.append(
            ("Brackets and bands", "They hold 95 % intervals for this sampling, not for errors of the model.")
        )
    if name == "neural" and any(obj.has_rule for obj in objects):
        agreement = (
            "states on which both give the same verdict."
            if command == "reliability"
            else "trials that stop at the same failure under both. “Earlier” and “later” count the rest."
        )
        text = "The object's own rule, called sampled, judges the same damage and never corrects the network."
        points.append(("The check", f"{text} Agreement is the share of {agreement}"))
    return points
