"""Evaluators: the neural model, the object's own rule, and counting."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pkgutil import resolve_name

from nnrel.core.observer import SILENT, Observer
from nnrel.core.settings import Settings
from nnrel.damage import DamageStrategy
from nnrel.evaluators.base import Batch, Evaluator
from nnrel.objects import TechnicalObject

__all__ = ["Batch", "Evaluator", "evaluator_for", "require_feasible", "rule_first", "with_evaluator"]

EVALUATORS = {  # by name, so that only a neural run imports torch
    "neural": "nnrel.evaluators.neural:Neural",
    "sampled": "nnrel.evaluators.sampled:Sampled",
    "exact": "nnrel.evaluators.exact:Exact",
}


def with_evaluator(settings: Settings, objects: Sequence[TechnicalObject]) -> Settings:
    """The settings with `auto` made `neural`, or `sampled` where an object has no neural model."""
    if settings.evaluator != "auto":
        return settings
    for obj in objects:
        if not obj.has_model:
            logging.getLogger(__name__).info(
                f"{obj.title!r} {obj.why_no_model()}, so the evaluator is sampled."
            )
            return replace(settings, evaluator="sampled")
    return replace(settings, evaluator="neural")


def rule_first(settings: Settings, obj: TechnicalObject) -> str:
    """The evaluator's name, for a study in which `auto` means the object's own rule, where it has one."""
    if settings.evaluator != "auto":
        return settings.evaluator
    return "sampled" if obj.has_rule else "neural"


def require_feasible(settings: Settings, damage: DamageStrategy) -> None:
    """An evaluator that the user has named may refuse this damage at once."""
    if settings.evaluator != "auto":
        resolve_name(EVALUATORS[settings.evaluator]).require_feasible(damage)


def evaluator_for(obj: TechnicalObject, settings: Settings, observer: Observer = SILENT) -> Evaluator:
    settings = with_evaluator(settings, [obj])
    return resolve_name(EVALUATORS[settings.evaluator])(obj, settings, observer)
