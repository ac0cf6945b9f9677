"""What an evaluator reports of its trials. Models and the driver share these types."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints


class Verdicts(NamedTuple):
    """The tests of a neural model, with an entry for each test of each trial, in any order."""

    row: Ints  # the trial's place in its batch
    failures: Ints  # the elements that are down
    before: Floats  # the accuracy just after the failure
    after: Floats  # the accuracy after retraining
    training_steps: Ints

    @classmethod
    def joined(cls, parts: Sequence["Verdicts"]) -> Self:
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))


class Course(NamedTuple):
    """Whole trials. A failure step is the least n >= start at which a trial is not operable, or N + 1.

    `proof` is what training left behind for the object's rule to verify. It is never believed.
    """

    steps: Ints
    verdicts: Verdicts | None = None
    proof: object = None


class Outcomes(NamedTuple):
    """How damaged trials fare, with an entry for each trial, or for each trial and count of failures."""

    performance: Floats
    operable: Bools
    changed: Floats | None = None  # of a recogniser: the share of answers that differ from the intact ones
