"""Step and intensity matrices, checked."""

from nnrel.companions.markov.numerics.matrices import *
from nnrel.companions.markov.tables import Row, TableOptions, as_matrix, cells, parse_table, read_bytes
