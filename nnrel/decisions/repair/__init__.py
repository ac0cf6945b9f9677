"""Repair planning."""
