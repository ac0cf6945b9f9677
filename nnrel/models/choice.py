"""Which morphological model serves an object."""

from nnrel.models.base import MorphologicalModel
from nnrel.models.circuit import suits_pattern_model
from nnrel.models.equilibrium import EquilibriumModel
from nnrel.models.pattern import PatternModel
from nnrel.objects import TechnicalObject
from nnrel.settings import Settings

MODELS: dict[str, type[PatternModel | EquilibriumModel]] = {
    "pattern": PatternModel,
    "equilibrium": EquilibriumModel,
}


def build_model(obj: TechnicalObject, settings: Settings) -> MorphologicalModel:
    name: str = settings.model
    if name == "auto":
        name = "pattern" if suits_pattern_model(obj) else "equilibrium"
    return MODELS[name](obj, settings, copies=settings.models, seed=settings.seed)
