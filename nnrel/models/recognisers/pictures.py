"""A few test patterns as plain data, for a report to draw."""

import math

import torch
from torch import Tensor

from nnrel.models.recognisers.samples import Sample, leaves

SHOWN = 8
MOST_SIDE = 32


def shown(test: Sample) -> Sample:
    """One pattern of each class in turn, until there are enough."""
    labels = test.labels[:2000]
    turn = (labels[:, None] == labels).tril(-1).sum(1)
    return test[(turn * (labels.max() + 1) + labels).argsort()[:SHOWN]]


def _picture(pattern: Tensor) -> Tensor:
    """Rows of values from 0 to 1. A pattern that is no picture is one row."""
    is_real, pattern = pattern.is_floating_point(), pattern.squeeze().float()
    while pattern.dim() > 2:
        pattern = pattern.mean(min(range(pattern.dim()), key=pattern.size))
    if pattern.dim() < 2:
        side = math.isqrt(pattern.numel())
        pattern = pattern.reshape(side if is_real and side >= 4 and side**2 == pattern.numel() else 1, -1)
    most = MOST_SIDE if len(pattern) > 1 else 8 * MOST_SIDE
    size = (min(pattern.shape[0], most), min(pattern.shape[1], most))
    pattern = torch.nn.functional.adaptive_avg_pool2d(pattern[None], size)[0]
    return (pattern - pattern.min()) / (pattern.max() - pattern.min()).clamp_min(1e-30)


def pictures(sample: Sample) -> list[list[list[float]]]:
    """Of the first input, where there are several."""
    return [
        _picture(one).nan_to_num().double().round(decimals=2).tolist() for one in leaves(sample.inputs)[0]
    ]
