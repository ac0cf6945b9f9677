"""Evaluators: the neural model, the object's own rule, and counting."""

from pkgutil import resolve_name

from nnrel.evaluators.base import Batch, Evaluator
from nnrel.objects import TechnicalObject
from nnrel.observer import SILENT, Observer
from nnrel.settings import Settings

__all__ = ["Batch", "Evaluator", "evaluator_for"]

EVALUATORS = {  # by name, so that only a neural run imports torch
    "neural": "nnrel.evaluators.neural:Neural",
    "sampled": "nnrel.evaluators.sampled:Sampled",
    "exact": "nnrel.evaluators.exact:Exact",
}


def evaluator_for(obj: TechnicalObject, settings: Settings, observer: Observer = SILENT) -> Evaluator:
    return resolve_name(EVALUATORS[settings.evaluator])(obj, settings, observer)
