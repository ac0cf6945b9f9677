"""State probabilities of a Markov chain: dP/dt = P·E, or p(k) = p(k − 1)·P."""

from nnrel.companions.markov.numerics.chains import *
from nnrel.companions.markov.tables import TableOptions, as_matrix, number, states
