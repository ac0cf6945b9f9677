"""Entropy of condition, and the survivability degree."""

from typing import TYPE_CHECKING

from nnrel.companions.entropy.scales import (
    LIMIT_DEGREE,
    SAFE_DEGREE,
    STANDARD_DEGREES,
    WEAR_BANDS,
    bits,
    state_of,
    wear_band,
)
from nnrel.companions.forwarding import forwarded

if TYPE_CHECKING:
    from nnrel.companions.entropy.condition import (
        Entropy,
        Term,
        of_counts,
        of_probabilities,
        of_states,
        of_wear,
    )
    from nnrel.companions.entropy.degree import AgeGroup, Survivability, stock_entropy, survivability
    from nnrel.companions.entropy.tables import of_table, survivability_table
else:  # Every forecast imports the scales, and needs nothing else from here.
    __getattr__, __dir__ = forwarded(
        globals(),
        condition=("Entropy", "Term", "of_counts", "of_probabilities", "of_states", "of_wear"),
        degree=("AgeGroup", "Survivability", "stock_entropy", "survivability"),
        tables=("of_table", "survivability_table"),
    )

__all__ = [
    "LIMIT_DEGREE",
    "SAFE_DEGREE",
    "STANDARD_DEGREES",
    "WEAR_BANDS",
    "AgeGroup",
    "Entropy",
    "Survivability",
    "Term",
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
