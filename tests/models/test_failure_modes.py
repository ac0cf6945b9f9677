"""The network of failure modes, on two wires and a strut whose collapse loads are known."""

import numpy as np
import pytest
import torch

from nnrel.models.failure_modes import FailureModes

LOADS = torch.tensor([[2.0], [-1.0]])


@pytest.fixture
def modes():
    """Moving down stretches two wires and shortens a strut. Moving up does the opposite."""
    modes, down = FailureModes(3, 1), np.array([1.0, 1.0, -1.0])
    neurons = modes.learn(np.array([down, -down, 3 * down, 0 * down]), np.array([[1.0], [-1], [3], [0]]))
    assert neurons.tolist() == [0, 1, 0, -1]
    return modes


def test_the_least_mode_is_the_limit_under_any_damage(modes):
    tension, compression = torch.tensor([3.0, 5, 9]), torch.tensor([0.0, 0, 2])
    working = torch.tensor([[1, 1, 1], [0, 1, 1], [1, 1, 0], [0, 0, 0]], dtype=torch.bool)
    assert modes(tension, compression, LOADS, torch.ones(1), working).tolist() == [4.5, 3, 1, 0]
    assert FailureModes(3, 1)(tension, compression, LOADS) == torch.inf


def test_gradients_reach_the_areas(modes):
    areas = torch.ones(3, requires_grad=True)
    modes(3 * areas, 2 * areas, LOADS[:1], permanent=0.1 * areas.sum()[None]).backward()
    assert areas.grad.tolist() == pytest.approx([1.45, 1.45, 0.95])


def test_another_device_gives_the_same_safety(modes, second_device):
    states = np.full((2, 3), 3.0), np.ones((2, 3)), LOADS.numpy()[None], None, np.tri(2, 3, 1, dtype=bool)
    on_card = modes.on("cuda")
    assert on_card.stretch.device.type != "cpu"
    assert on_card.safety(*states) == pytest.approx([2, 3.5], rel=1e-5)
