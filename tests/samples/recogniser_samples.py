"""What the tests of recognisers share."""

from functools import cache

import torch
from torch import nn

from nnrel.core.settings import ModelSettings
from nnrel.models.recognisers import RecogniserModel


@cache
def digits():
    """scikit-learn's digits, as (train, test)."""
    from sklearn.datasets import load_digits

    data, order = load_digits(), torch.randperm(1797, generator=torch.Generator().manual_seed(0))
    x, y = torch.tensor(data.data / 16).float()[order], torch.tensor(data.target)[order]
    return (x[:1400], y[:1400]), (x[1400:], y[1400:])


def trained(module, data, steps=150):
    x, y = data
    for rows in torch.randint(len(y), (steps, 64)):
        module.zero_grad()
        nn.functional.cross_entropy(module(x[rows]), y[rows]).backward()
        with torch.no_grad():
            for weight in module.parameters():
                weight -= weight.grad
    return module


def model_of(obj, copies=1, **settings):
    model = RecogniserModel(obj, ModelSettings(**settings))
    model.fit()
    return model.select(torch.zeros(copies, dtype=torch.long))


def outputs(model, inputs=None):
    """[copies, patterns, ...] under the model's damage, for its test patterns by default."""
    task = model.task
    with torch.no_grad():
        weights = getattr(model, "weights", None)
        return task.outputs(weights, (~model.failed).float(), task.test.inputs if inputs is None else inputs)
