"""Sizes past which netsim refuses at once, instead of running out of memory or time.

They are set above real use. Assign to one, as in ``netsim.limits.LAGS = 2000``, to move it for
the current process.
"""

NODES = 100_000_000
STEPS = 100_000_000
LAGS = 1_000
STAGES = 1_000
PARAMETERS = 10_000
GRID_POINTS = 1_000_000
DRAWS = 10_000_000
CELLS = 100_000
REPLICATIONS = 100_000_000

COUNT_MEAN = 1e12
"""Largest mean of a simulated count. Poisson draws lose accuracy near 1e14."""

COPULA_EVENTS = 2e7
"""Most events in one step of a copula simulation, which draws a waiting time for each.

Graphs above 20,000 nodes are allowed this many for every 20,000 nodes.
"""
