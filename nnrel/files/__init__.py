"""Users' files as objects and tables."""

from nnrel.files.loading import load
from nnrel.files.networkx_graphs import from_networkx
from nnrel.files.options import ObjectOptions, TableOptions
from nnrel.files.writing import save_object

__all__ = ["ObjectOptions", "TableOptions", "from_networkx", "load", "save_object"]
