"""The equilibrium model: a neuron per member or link, whose output is its force or its flow."""

from nnrel.models.equilibrium.model import EquilibriumModel

__all__ = ["EquilibriumModel"]
