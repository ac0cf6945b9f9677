"""Markov deterioration: state probabilities, residual life, fitted rates, and the Palmgren–Miner sum."""

from nnrel.companions.markov.misfit import GoodnessOfFit, Moves
from nnrel.companions.markov.numerics.chains import StateProbabilities, intensity_matrix
from nnrel.companions.markov.numerics.curves import Inspected, InspectedLives, ResidualLife, life, reliability
from nnrel.companions.markov.numerics.fatigue import Damage, Level, miner
from nnrel.companions.markov.numerics.fitting import FittedRates, Repair, fit
from nnrel.companions.markov.tables import fit_table, life_table, miner_table, states
from nnrel.companions.records import LeftOut

__all__ = [
    "Damage",
    "FittedRates",
    "GoodnessOfFit",
    "Inspected",
    "InspectedLives",
    "LeftOut",
    "Level",
    "Moves",
    "Repair",
    "ResidualLife",
    "StateProbabilities",
    "fit",
    "fit_table",
    "intensity_matrix",
    "life",
    "life_table",
    "miner",
    "miner_table",
    "reliability",
    "states",
]
