"""Users' files as objects and tables."""

from nnrel.files.loading import load
from nnrel.files.networkx_graphs import from_networkx
from nnrel.files.object_file import save_object
from nnrel.files.options import ObjectOptions, TableOptions

__all__ = ["ObjectOptions", "TableOptions", "from_networkx", "load", "save_object"]
