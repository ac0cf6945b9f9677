"""Repair planning."""

from nnrel.decisions.repair.options import RepairOptions
from nnrel.decisions.repair.planning import RepairResult, plan_repairs

__all__ = ["RepairOptions", "RepairResult", "plan_repairs"]
