"""Which elements matter most."""

from nnrel.decisions.importance.orders import fatal_chances, fatal_shares
from nnrel.decisions.importance.ranking import Importance, by_orders, rank_elements

__all__ = ["Importance", "by_orders", "fatal_chances", "fatal_shares", "rank_elements"]
