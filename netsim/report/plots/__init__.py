"""Plots of fits, tests, graphs and studies.

Each draws on ``ax``, or on a new pyplot figure, and returns the Axes. None changes a global style.
"""

from netsim.report.plots._inference import corbit, correlogram, profile
from netsim.report.plots._network import graph
from netsim.report.plots._power import power_analysis
from netsim.report.plots._series import fitted, forecast, pit, residual_qq
from netsim.report.plots._studies import power_curves, pvalues, statistic_qq

__all__ = [
    "corbit",
    "correlogram",
    "fitted",
    "forecast",
    "graph",
    "pit",
    "power_analysis",
    "power_curves",
    "profile",
    "pvalues",
    "residual_qq",
    "statistic_qq",
]
