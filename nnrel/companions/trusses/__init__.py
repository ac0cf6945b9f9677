"""Trusses as real structures: their statics, and lattice towers built from coordinates and areas."""

from nnrel.companions.trusses.analysis import TrussAnalysis, analyse
from nnrel.companions.trusses.comparison import TowerComparison, TowerModel, compare_with_logic
from nnrel.companions.trusses.generator import TowerDesign, tower_truss

__all__ = [
    "TowerComparison",
    "TowerDesign",
    "TowerModel",
    "TrussAnalysis",
    "analyse",
    "compare_with_logic",
    "tower_truss",
]
