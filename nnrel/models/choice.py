"""Which morphological model serves an object."""

from nnrel.core.errors import InputError
from nnrel.core.settings import Settings
from nnrel.models.base import MorphologicalModel
from nnrel.models.equilibrium import EquilibriumModel
from nnrel.models.pattern.circuit import suits_pattern_model
from nnrel.models.pattern.model import PatternModel
from nnrel.models.recognisers import RecogniserModel
from nnrel.objects import TechnicalObject
from nnrel.objects.recogniser import NeuralObject

MODELS: dict[str, type[PatternModel | EquilibriumModel | RecogniserModel]] = {
    "pattern": PatternModel,
    "equilibrium": EquilibriumModel,
    "recogniser": RecogniserModel,
}


def model_class(obj: TechnicalObject, settings: Settings) -> type[MorphologicalModel]:
    name: str = settings.model
    if isinstance(obj, NeuralObject):
        if name != "auto":
            cause = f"{obj.title!r} is itself a neural network, so it takes no {name} model"
            raise InputError(cause, "Leave --model out.")
        return RecogniserModel
    if name == "auto":
        name = "pattern" if suits_pattern_model(obj) else "equilibrium"
    return MODELS[name]
