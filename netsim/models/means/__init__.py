"""Conditional means: each is fitted, simulated, tested and forecast from one definition."""
