"""What each element's failure adds to the chance of failure, exactly."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nnrel.core.arrays import Floats
from nnrel.counting.chances import Chances

if TYPE_CHECKING:
    from nnrel.counting.diagram import Diagram


class Influence(NamedTuple):
    """Each array is `[3, element]`: the values, the lower limits and the upper ones.

    `birnbaum` is the chance of failure with the element down, less that with it working. `saved` is what the
    chance of failure falls by if the element never fails, and `remaining` what it falls to. `raised` is
    the chance with the element down, where a failure can help.
    """

    birnbaum: Floats
    saved: Floats
    remaining: Floats | None = None
    raised: Floats | None = None


def exact_influence(diagram: "Diagram", chances: Chances) -> Influence:
    sums = np.zeros((4, chances.size))
    for weight, q, p in zip(chances.weights, chances.q, chances.p, strict=True):
        failed, working, birnbaum = diagram.conditional(q, p)
        sums += weight * np.array([birnbaum, q * birnbaum, working, failed])
    return Influence(*(np.tile(row, (3, 1)) for row in sums))


def exact_shares(diagram: "Diagram", size: int) -> Floats:
    """Barlow-Proschan importance of a monotone object: Birnbaum's, integrated over a common probability.

    That is a polynomial, whose narrowest peak needs far fewer of Gauss's nodes than its degree does.
    """
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(min(size // 2 + 1, int(5 * math.sqrt(size)) + 8))
    return np.maximum(diagram.summed_birnbaum((1 + nodes) / 2, weights / 2), 0)
