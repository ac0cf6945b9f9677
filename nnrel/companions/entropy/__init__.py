"""Entropy of condition, and the survivability degree."""

from nnrel.companions.entropy.condition import (
    Entropy,
    of_counts,
    of_probabilities,
    of_states,
    of_table,
    of_wear,
)
from nnrel.companions.entropy.degree import Survivability, stock_entropy, survivability, survivability_table
from nnrel.companions.entropy.scales import (
    LIMIT_DEGREE,
    SAFE_DEGREE,
    STANDARD_DEGREES,
    WEAR_BANDS,
    bits,
    state_of,
    wear_band,
)

__all__ = [
    "LIMIT_DEGREE",
    "SAFE_DEGREE",
    "STANDARD_DEGREES",
    "WEAR_BANDS",
    "Entropy",
    "Survivability",
    "bits",
    "of_counts",
    "of_probabilities",
    "of_states",
    "of_table",
    "of_wear",
    "state_of",
    "stock_entropy",
    "survivability",
    "survivability_table",
    "wear_band",
]
