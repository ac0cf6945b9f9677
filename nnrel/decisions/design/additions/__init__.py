"""Choosing what to add to a network or to a tree of gates, within a budget."""
