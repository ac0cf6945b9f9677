"""Which morphological model serves an object."""

from nnrel.core.errors import InputError
from nnrel.core.settings import Settings
from nnrel.models.base import MorphologicalModel
from nnrel.models.equilibrium import EquilibriumModel
from nnrel.models.pattern.model import PatternModel
from nnrel.models.recognisers import RecogniserModel
from nnrel.objects import TechnicalObject
from nnrel.objects.kind import resolved

MODELS: dict[str, type[PatternModel | EquilibriumModel | RecogniserModel]] = {
    "pattern": PatternModel,
    "equilibrium": EquilibriumModel,
    "recogniser": RecogniserModel,
}


def model_class(obj: TechnicalObject, settings: Settings) -> type[MorphologicalModel]:
    name: str = settings.model
    if name == "auto":
        kind = obj.declaration
        name = resolved(kind.usual_model)(obj) if kind.usual_model else next(iter(kind.models))
        if obj.scatter is not None and "equilibrium" in kind.models:  # a drawn load is seldom a whole number
            name = "equilibrium"
    elif obj.is_recogniser:
        cause = f"{obj.title!r} is itself a neural network, so it takes no {name} model"
        raise InputError(cause, "Leave --model out.")
    return MODELS[name]
