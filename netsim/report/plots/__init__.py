"""Plots of fits, tests, graphs and studies.

Each draws on ``ax``, or on a new pyplot figure, and returns the Axes; `by_node` returns a Figure.
None changes a global style.
"""

from netsim.report.plots._comparing import coefficients, criterion_by_density, mase
from netsim.report.plots._epidemic import intercepts, parts, seasons
from netsim.report.plots._inference import corbit, correlogram, moran_over_time, profile
from netsim.report.plots._network import graph
from netsim.report.plots._power import power_analysis
from netsim.report.plots._residuals import by_node, residual_histogram, residual_qq
from netsim.report.plots._series import fitted, forecast, pit
from netsim.report.plots._studies import power_curves, pvalues, statistic_qq

__all__ = [
    "by_node",
    "coefficients",
    "corbit",
    "correlogram",
    "criterion_by_density",
    "fitted",
    "forecast",
    "graph",
    "intercepts",
    "mase",
    "moran_over_time",
    "parts",
    "pit",
    "power_analysis",
    "power_curves",
    "profile",
    "pvalues",
    "residual_histogram",
    "residual_qq",
    "seasons",
    "statistic_qq",
]
