"""Markov deterioration: state probabilities, residual life, fitted rates, and the Palmgren–Miner sum."""

from nnrel.companions.markov.chains import StateProbabilities, intensity_matrix
from nnrel.companions.markov.curves import InspectedLives, ResidualLife, life, reliability
from nnrel.companions.markov.fatigue import Damage, miner
from nnrel.companions.markov.fitting import FittedRates, fit
from nnrel.companions.markov.tables import fit_table, life_table, miner_table, states

__all__ = [
    "Damage",
    "FittedRates",
    "InspectedLives",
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
