"""Objects that are themselves neural networks, with real patterns to recognise."""

import hashlib
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Unpack

import numpy as np
from pydantic import BeforeValidator, Field

from nnrel.core.arrays import Ints
from nnrel.core.errors import InputError, suggest, warn
from nnrel.objects.keys import AnyKeys, RecogniserKeys
from nnrel.objects.neural import HEADS, NeuralObject
from nnrel.objects.spec import AnyCase, Name

GLYPHS = "glyphs"
GLYPH_CLASSES = 10
GLYPH_SHAPE = (8, 8)
MOST_NEURONS = 100_000
PATTERN_READER = "nnrel.files.patterns:read_patterns"
"""Named and not imported, as the kinds are: an object knows nothing of a file's format."""
WEIGHT_COUNTER = "nnrel.models.recognisers.known:weight_sizes"

ARCHITECTURES = {
    "perceptron": ("fc", (32, 16)),
    "convolutional": ("conv", (8, 16)),
    "radial-basis": ("centres", (40,)),
    "kohonen": ("map", (36,)),
    "hopfield": ("memory", ()),
}
"""What each calls its layers, and their default sizes. A Hopfield network has a neuron for each feature."""
_DEEP = ("perceptron", "convolutional")
_NOT_CLASSES = "Leave out `classes`. To recognise only the first few, give `load`."
_OTHER_NAMES = {"mlp": "perceptron", "cnn": "convolutional", "rbf": "radial-basis", "som": "kohonen"}


@dataclass(frozen=True, eq=False)
class Patterns:
    """What a pattern file holds. `y` counts into `names`. `is_test` is None where the file has no split."""

    x: np.ndarray
    y: Ints
    names: tuple[str, ...]
    is_test: np.ndarray | None
    fingerprint: str


def _architecture(value: Any) -> str:
    word = "-".join(str(value).lower().replace("_", " ").split())
    if word not in ARCHITECTURES:
        raise InputError(
            f"unknown architecture {value!r}", suggest(_OTHER_NAMES.get(word, word), ARCHITECTURES)
        )
    return word


def _patterns(value: Any) -> str:
    if not isinstance(value, str | Path) or not str(value).strip():
        raise InputError("this is not a file's name", f"Write {GLYPHS}, or the name of a pattern file.")
    name = str(value).strip()
    return GLYPHS if name.lower() == GLYPHS else str(Path(name).expanduser().resolve())


def _file_name(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _fingerprint(content: bytes) -> str:
    return f"sha256:{hashlib.sha256(content).hexdigest()[:16]}"


Sizes = Annotated[
    tuple[Annotated[int, Field(ge=1)], ...],
    Field(min_length=1),
    BeforeValidator(lambda value: [value] if isinstance(value, int | str) else value),
]


class Recogniser(NeuralObject):
    """A neural network of a known type. `patterns` is `glyphs` or a pattern file.

    The file's `classes` and `patterns_fingerprint` are filled in when it is first read. An object that
    has them can be shown without the file, and runs only on the same patterns. `trained` names the
    safetensors file of weights that `nnrel design` wrote: the object is then that one network.

    >>> Recogniser(architecture="perceptron", layers=[2, 1]).ids
    ('fc1:0', 'fc1:1', 'fc2:0')
    """

    kind = "recogniser"
    declaration = replace(
        NeuralObject.declaration,
        words="nnrel.report.words.recognisers:RecogniserWords",
        caveats=(
            "The intervals cover the damage orders and the training of the intact models, on one set of "
            "training and test patterns. Where the seed draws or splits those, another seed can move the "
            "result by more than its interval.",
        ),
    )

    architecture: Annotated[str, BeforeValidator(_architecture)]
    layers: Sizes | None = None
    patterns: Annotated[str, BeforeValidator(_patterns)] = GLYPHS
    shape: Sizes | None = None
    storage: Annotated[Literal["projection", "hebb"], AnyCase] | None = None
    patterns_fingerprint: Name | None = None
    trained: Annotated[str, Field(min_length=1), BeforeValidator(_file_name)] | None = None
    trained_fingerprint: Name | None = None

    if TYPE_CHECKING:

        def __init__(self, /, **keys: Unpack[RecogniserKeys]) -> None: ...

    def _check(self) -> None:
        if self.trained and self.architecture not in _DEEP:
            cause = f"a {self.architecture} network takes no file of weights"
            raise InputError(cause, "Leave it out.", path=("trained",))
        if self.storage and self.architecture != "hopfield":
            raise InputError("only a Hopfield network has a storage rule", "Leave it out.", path=("storage",))
        if self.layers and len(self.layers) > 1 and self.architecture not in _DEEP:
            cause = f"a {self.architecture} network has one hidden layer, not {len(self.layers)}"
            raise InputError(cause, "Give its number of neurons, as in [36].", path=("layers",))
        if sum(self.layers or ()) > MOST_NEURONS:
            cause = f"the network is over the limit of {MOST_NEURONS:,} neurons"
            raise InputError(cause, "Build it in PyTorch, and use nnrel.from_torch.", path=("layers",))
        if self.classes and not self.patterns_fingerprint and self.patterns == GLYPHS:
            raise InputError("the number of classes comes from the patterns", _NOT_CLASSES, path=("classes",))
        if self.patterns == GLYPHS:
            self._record(classes=None, patterns_fingerprint=None)
            self._check_shape(math.prod(GLYPH_SHAPE))
        elif not (self.classes and self.patterns_fingerprint and self.layer_sizes):
            found = self.file_patterns
            if self.classes not in (None, len(found.names)):
                warn(f"{self.patterns} has {len(found.names)} classes, not {self.classes}. {_NOT_CLASSES}")
            self._record(classes=len(found.names), patterns_fingerprint=found.fingerprint)
            if not self.layer_sizes:
                self._record(layers=(found.x[0].size,))
        self._check_load(self.classes or GLYPH_CLASSES)
        self._check_fault()

    def _check_fault(self) -> None:
        if self.element_groups == HEADS:
            cause = f"a {self.architecture} network has no attention heads"
            raise InputError(cause, "Name the groups by their ids.", path=("groups",))
        if self.fault == "stuck-neuron" and self.architecture not in _DEEP:
            raise InputError(
                f"a {self.architecture} network has no place for the fault stuck-neuron: it learns by a rule "
                "that knows only living and dead neurons",
                "Take another fault, or a perceptron or a convolutional network.",
                path=("fault",),
            )
        if self.number_format == "float64":
            cause = "a built-in recogniser computes in float32, which cannot hold every value of float64"
            raise InputError(cause, "Take float32, float16, bfloat16 or int8.", path=("number_format",))
        super()._check_fault()
        if not self.strikes_weights:
            self._record(weights=None)
        elif not self.weights:
            self._record(weights=resolve_name(WEIGHT_COUNTER)(self))

    def _record(self, **values: Any) -> None:
        self.__dict__.update(values)
        self.model_fields_set.update(key for key, value in values.items() if value is not None)

    def _check_shape(self, features: int) -> None:
        if self.shape and math.prod(self.shape) != features:
            cause = f"the shape {list(self.shape)} does not fit patterns of {features} values"
            raise InputError(cause, f"Give sizes whose product is {features}.", path=("shape",))

    @cached_property
    def file_patterns(self) -> Patterns:
        """The content of the pattern file. It is read once, and travels with the object."""
        found: Patterns = resolve_name(PATTERN_READER)(Path(self.patterns))
        if self.patterns_fingerprint not in (None, found.fingerprint):
            raise InputError(
                "these patterns are not those that the object was stored with",
                "Restore the file, or delete `patterns_fingerprint` from the object file to use it as it is.",
                file=self.patterns,
            )
        if self.patterns_fingerprint and self.classes not in (None, len(found.names)):
            cause = f"the patterns have {len(found.names)} classes, not {self.classes}"
            raise InputError(cause, _NOT_CLASSES, file=self.patterns)
        self._check_shape(found.x[0].size)
        return found

    @property
    def is_trained(self) -> bool:
        return self.trained is not None

    @cached_property
    def trained_weights(self) -> bytes:
        """The content of the file of weights. It is read once, and travels with the object."""
        try:
            content = Path(str(self.trained)).expanduser().read_bytes()
        except OSError as error:
            cause = f"the recogniser's weights cannot be read: {error.strerror or error}"
            raise InputError(cause, "Keep that file beside the object file.", file=self.trained) from None
        if self.trained_fingerprint not in (None, _fingerprint(content)):
            raise InputError(
                "these weights are not those that the object was stored with",
                "Restore the file, or delete `trained_fingerprint` from the object file to use it as it is.",
                file=self.trained,
            )
        return content

    def with_weights(self, name: str, content: bytes) -> Self:
        """The one network whose weights are to be stored beside the object file, under this name."""
        other = self.replace(trained=name, trained_fingerprint=_fingerprint(content))
        other.__dict__["trained_weights"] = content
        return other

    @property
    def layer_sizes(self) -> Mapping[str, int]:
        name, usual = ARCHITECTURES[self.architecture]
        sizes = self.layers or usual or ((math.prod(GLYPH_SHAPE),) if self.patterns == GLYPHS else ())
        if self.architecture in _DEEP:
            return {f"{name}{number}": size for number, size in enumerate(sizes, 1)}
        return dict.fromkeys([name], sizes[0]) if sizes else {}

    @property
    def full_load(self) -> float:
        return self.classes or GLYPH_CLASSES

    def replace(self, **changes: Unpack[AnyKeys]) -> Self:
        changes.setdefault("weights", None)  # They are counted again.
        if "trained" in changes:
            changes.setdefault("trained_fingerprint", None)
        if "patterns" in changes:
            changes.setdefault("classes", None)
            changes.setdefault("patterns_fingerprint", None)
            return super().replace(**changes)
        other = super().replace(**changes)
        if "trained_weights" in vars(self) and "trained" not in changes:
            other.__dict__["trained_weights"] = self.trained_weights
        if "file_patterns" in vars(self):
            other._check_shape(self.file_patterns.x[0].size)
            other.__dict__["file_patterns"] = self.file_patterns
        return other
