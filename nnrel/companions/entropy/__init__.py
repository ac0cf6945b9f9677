"""Entropy of condition, and the survivability degree."""

from nnrel.companions.entropy.scales import (
    LIMIT_DEGREE,
    SAFE_DEGREE,
    STANDARD_DEGREES,
    WEAR_BANDS,
    bits,
    state_of,
    wear_band,
)

__all__ = ["LIMIT_DEGREE", "SAFE_DEGREE", "STANDARD_DEGREES", "WEAR_BANDS", "bits", "state_of", "wear_band"]
