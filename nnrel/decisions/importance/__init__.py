"""Which elements matter most."""

from nnrel.decisions.importance.orders import fatal_chances, fatal_shares

__all__ = ["fatal_chances", "fatal_shares"]
