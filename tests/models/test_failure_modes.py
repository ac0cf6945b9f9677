"""The network of failure modes, on two wires and a strut whose collapse loads are known."""

import numpy as np
import pytest
import torch

from nnrel.models.failure_modes import FailureModes

LOADS = np.array([[2.0], [-1.0]])


@pytest.fixture
def modes():
    """Moving down stretches two wires and shortens a strut. Moving up does the opposite."""
    modes, down = FailureModes(3, 1), np.array([1.0, 1.0, -1.0])
    neurons = modes.learn(np.array([down, -down, 3 * down, 0 * down]), np.array([[1.0], [-1], [3], [0]]))
    assert neurons.tolist() == [0, 1, 0, -1]
    return modes


def test_the_least_mode_is_the_limit_under_any_damage(modes):
    """The loads do the work 2 + 0.5 on the way down, and 1 - 0.5 on the way up."""
    members = np.array([3.0, 5, 9]), np.array([0.0, 0, 2])
    working = np.array([[1, 1, 1], [0, 1, 1], [1, 1, 0], [0, 0, 0]], bool)
    states = *members, LOADS, np.array([0.5]), working
    assert modes.safety(*states) == pytest.approx([10 / 2.5, 7 / 2.5, 0, 0], abs=1e-6)
    assert np.isposinf(FailureModes(3, 1).safety(*states)).all()


def test_gradients_reach_the_areas(modes):
    """On the way down the members absorb 3a + 3b + 2c, and the load does the work 2."""
    areas = torch.ones(3, dtype=torch.float64, requires_grad=True)
    safety = 1 / modes(3 * areas, 2 * areas, torch.from_numpy(LOADS), None)
    safety.backward()
    assert safety.item() == pytest.approx(8 / 2)
    assert areas.grad.tolist() == pytest.approx([3 / 2, 3 / 2, 2 / 2])


def test_another_device_gives_the_same_safety(modes, second_device):
    states = np.full((2, 3), 3.0), np.ones((2, 3)), LOADS[None], None, np.tri(2, 3, 1, dtype=bool)
    on_card = modes.on("cuda")
    assert on_card.stretch.device.type != "cpu"
    assert on_card.safety(*states) == pytest.approx([2, 3.5], rel=1e-5)
