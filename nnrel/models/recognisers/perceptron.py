"""The multilayer perceptron."""

import math
from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor, nn

from nnrel.models.recognisers.network import LayeredNetwork


class Perceptron(LayeredNetwork):
    """Fully connected layers of rectified neurons, h' = max(0, W h + b), trained by backpropagation."""

    prefix = "fc"

    def __init__(self, shape: Sequence[int], layers: Sequence[int], classes: int) -> None:
        super().__init__(shape, layers, classes)
        self.hidden = nn.ModuleList(nn.Linear(*sizes) for sizes in pairwise([math.prod(shape), *layers]))
        self.output = nn.Linear(layers[-1], classes)

    def forward(self, x: Tensor, alive: Tensor) -> Tensor:
        return super().forward(x.flatten(1), alive)
