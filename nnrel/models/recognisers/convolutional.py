"""The convolutional network."""

import math
from collections.abc import Sequence
from itertools import pairwise

from torch import nn

from nnrel.models.recognisers.network import LayeredNetwork


class Convolutional(LayeredNetwork):
    """Rectified convolutions of width 3, each of which halves the sides, trained by backpropagation.

    `shape` is the channels and then one to three sides. A neuron is a whole channel.
    """

    prefix = "conv"

    def __init__(self, shape: Sequence[int], layers: Sequence[int], classes: int) -> None:
        super().__init__(shape, layers, classes)
        channels, *sides = shape
        convolution = (nn.Conv1d, nn.Conv2d, nn.Conv3d)[len(sides) - 1]
        self.hidden = nn.ModuleList(
            convolution(*sizes, kernel_size=3, stride=2, padding=1) for sizes in pairwise([channels, *layers])
        )
        places = math.prod(math.ceil(side / 2 ** len(layers)) for side in sides)
        self.output = nn.Linear(layers[-1] * places, classes)
