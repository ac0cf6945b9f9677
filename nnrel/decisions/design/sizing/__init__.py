"""Sizing the members of a plastic truss, through the collapse mechanisms that are learnt on the way."""

from nnrel.decisions.design.sizing.designer import size_truss

__all__ = ["size_truss"]
