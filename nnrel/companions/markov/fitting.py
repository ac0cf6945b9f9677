"""Rates of deterioration from repeated inspections."""

from nnrel.companions.markov.numerics.fitting import *
from nnrel.companions.markov.tables import Columns, File, TableOptions, fit_table
