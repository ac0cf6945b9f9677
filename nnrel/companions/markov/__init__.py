"""Markov deterioration: state probabilities, residual life, fitted rates, and the Palmgren–Miner sum."""

from nnrel.companions.markov.chains import StateProbabilities, intensity_matrix, states
from nnrel.companions.markov.curves import InspectedLives, ResidualLife, life, life_table, reliability
from nnrel.companions.markov.fatigue import Damage, miner, miner_table
from nnrel.companions.markov.fitting import FittedRates, fit, fit_table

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
