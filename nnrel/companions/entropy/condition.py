"""Entropy of condition, from figures or from a table."""

from typing import TYPE_CHECKING

from nnrel.companions.entropy.distribution import *
from nnrel.companions.forwarding import forwarded

if TYPE_CHECKING:
    from nnrel.companions.entropy.tables import of_table as of_table
else:  # The readers of tables take long to import.
    __getattr__, __dir__ = forwarded(
        globals(), tables=("of_table", "Columns", "File", "TableOptions", "cells")
    )
