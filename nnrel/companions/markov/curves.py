"""Residual life of a bridge element from one inspection, by the curves of A. Lantukh-Liashchenko."""

from nnrel.companions.markov.numerics.curves import *
from nnrel.companions.markov.tables import Columns, File, TableOptions, column_key, life_table
