"""Which law a linearity test takes by default, and where even that is known to miss its level.

The limits are from simulations, and `studies/atlas` checks them.
"""

from collections.abc import Iterator

import numpy as np

from netsim.inference.null_laws import can_be_rebuilt, correlation
from netsim.labelled import advice
from netsim.models.fitted import Fitted

_SHORT, _VERY_SHORT = 200, 40  # times
_FEW_ROWS, _CHEAP_ROWS = 2000, 5000
_COMMON = 0.1  # the correlation between nodes
_FEW_EVENTS, _SPARSE, _DENSE = 200, 0.5, 2  # the sum of the counts, and their mean
_CROWDED, _PERSISTENT = 5, 0.8  # nodes a time, and the sum of the lag coefficients


def refitting_method(fit: Fitted, times: int) -> str | None:
    """The method that refits each draw, where the F law and flips would reject too often.

    They take the times' scores as symmetric and centred. A few events make those skewed, and
    coefficients by node bias them, as does a neighbour mean that is nearly one short series.
    """
    if times > _SHORT:
        return None
    rows = fit.rows
    by_node = fit.estimate.layout.per_node and times <= _VERY_SHORT and rows.count <= _CHEAP_ROWS
    if fit.recipe.model.counts:
        few = rows.count <= _CHEAP_ROWS and np.nansum(rows.response) < min(
            _FEW_EVENTS, _SPARSE * rows.count
        )
        return "simulated" if by_node or few else None
    return "wild" if can_be_rebuilt(fit) and (by_node or correlation(fit) >= _COMMON) else None


def doubts(fit: Fitted, times: int, over_grid: bool) -> Iterator[str]:
    """Why a test that does not refit may miss its level, though its null is right."""
    if times > _SHORT:
        return
    rows, mean, nodes = fit.rows, fit.recipe.mean, len(fit.rows.labels)
    remedy = f"compare {advice.option('{}', method='simulated')}"
    if fit.estimate.layout.per_node and nodes >= _CROWDED * times:
        yield (
            f"with coefficients for each of {nodes:,} nodes from {times} times, the test can "
            f"reject twice as often as its level: {remedy}"
        )
    elif (
        fit.recipe.model.counts
        and mean.persistence(fit.estimate.regression.coefficients(fit.estimate.theta))
        >= _PERSISTENT
        and np.nanmean(rows.response[:, :1000]) >= _DENSE
        and correlation(fit) >= _COMMON
    ):
        yield (
            "the nodes move as one short and persistent series, on which the test can miss its "
            f"level: {remedy}"
        )
    elif over_grid and not mean.static and rows.count <= _FEW_ROWS and correlation(fit) >= _COMMON:
        yield (
            f"with correlated nodes and only {rows.count:,} rows, this test can reject 8% of true "
            f"nulls at the 5% level: {remedy}"
        )
