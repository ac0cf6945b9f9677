"""How likely an object is to fail, given the probabilities of its elements, and what is to blame."""

from nnrel.decisions.reliability.assessment import Reliability, assess
from nnrel.decisions.reliability.options import Probabilities

__all__ = ["Probabilities", "Reliability", "assess"]
