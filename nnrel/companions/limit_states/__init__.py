"""Life of a machine to its limit state and to its first failure."""

from nnrel.companions.limit_states.study import MachineLife, life, sample_lives

__all__ = ["MachineLife", "life", "sample_lives"]
