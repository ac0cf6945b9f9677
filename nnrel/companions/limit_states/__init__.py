"""Life of a machine to its limit state and to its first failure."""

from nnrel.companions.limit_states.study import (
    Lives,
    MachineLife,
    PartShares,
    SchemeShare,
    Summary,
    Survival,
    life,
    sample_lives,
)

__all__ = ["Lives", "MachineLife", "PartShares", "SchemeShare", "Summary", "Survival", "life", "sample_lives"]
