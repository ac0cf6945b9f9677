"""Which morphological model serves an object."""

from nnrel.models.circuit import suits_pattern_model
from nnrel.models.equilibrium import EquilibriumModel
from nnrel.models.pattern import PatternModel
from nnrel.objects import TechnicalObject
from nnrel.settings import Settings

MODELS: dict[str, type[PatternModel | EquilibriumModel]] = {
    "pattern": PatternModel,
    "equilibrium": EquilibriumModel,
}


def model_class(obj: TechnicalObject, settings: Settings) -> type[PatternModel | EquilibriumModel]:
    name: str = settings.model
    if name == "auto":
        name = "pattern" if suits_pattern_model(obj) else "equilibrium"
    return MODELS[name]
