"""The Palmgren–Miner sum of fatigue damage."""

from nnrel.companions.markov.numerics.fatigue import *
from nnrel.companions.markov.tables import Columns, File, TableOptions, miner_table
