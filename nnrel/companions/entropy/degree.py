"""The survivability degree, from figures or from a table."""

from typing import TYPE_CHECKING

from nnrel.companions.entropy.stock import *
from nnrel.companions.forwarding import forwarded

if TYPE_CHECKING:
    from nnrel.companions.entropy.tables import survivability_table as survivability_table
else:  # The readers of tables take long to import.
    __getattr__, __dir__ = forwarded(
        globals(), tables=("survivability_table", "Columns", "File", "TableOptions")
    )
