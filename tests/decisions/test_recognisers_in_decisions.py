"""`stabilise` and `repair` on a wide network that few failures stop."""

import pytest
import torch
from torch import nn

import nnrel


@pytest.fixture(scope="module")
def brittle():
    """Each of 4 classes is the weakest of its own 100 neurons, so the first failure costs a whole class."""

    class Weakest(nn.Module):
        def __init__(self):
            super().__init__()
            self.wide, self.active = nn.Linear(4, 400, bias=False), nn.ReLU()
            self.wide.weight.data = torch.eye(4).repeat_interleave(100, 0)
            self.out = nn.Linear(4, 4)
            self.out.weight.data, self.out.bias.data = torch.eye(4), torch.zeros(4)

        def forward(self, x):
            return self.out(self.active(self.wide(x)).unflatten(1, (4, 100)).amin(2) - 0.5 * x)

    return nnrel.from_torch(Weakest(), test=(torch.eye(4), torch.arange(4)), layers=["wide"])


@pytest.mark.parametrize(
    ("study", "options"),
    [(nnrel.stabilise, {"ladder": [4]}), (nnrel.repair, {"moment": 1, "depth": 1})],
    ids=["stabilise", "repair"],
)
def test_a_coarse_stride_is_refined_unless_it_was_given(brittle, study, options):
    options = options | {"trials": 8, "retrain": "never", "threshold": 0.9}
    result = study(brittle, **options)
    assert result.stride == 1
    assert (result.target if study is nnrel.stabilise else result.baseline) == pytest.approx(0.5 / 400)
    assert "is not monotone" in " ".join(result.assumptions)
    assert study(brittle, stride=4, **options).stride == 4
