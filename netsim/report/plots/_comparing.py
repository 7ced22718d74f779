"""Plots that compare models, periods and graphs."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from netsim._types import GraphLike
from netsim.errors import InputError
from netsim.graphs.convert import as_graph
from netsim.inference.scores import Backtest
from netsim.inference.selection import Selection
from netsim.models.fit import Fit
from netsim.report.plots._canvas import (
    COLOURS,
    MAIN,
    REFERENCE,
    SECOND,
    axes,
    finished,
    literal,
    named,
    require,
)

_MARKERS = "osD^v<>"
_MOST_NAMED = 40


def mase(result: Backtest, *, ax: Axes | None = None) -> Axes:
    """Each model's MASE at each node of a backtest, with the nodes in the first model's order.

    Below the dashed line, errors are smaller than the node's mean change from one time to the next.
    """
    require(result, "details", "the result of backtest")
    common = result.details["error"].notnull().all("model")
    table: Any = result.details["scaled_error"].where(common).mean(["origin", "step"]).to_pandas().T
    table = table.dropna(how="all").sort_values(table.columns[0])
    ax, places = axes(ax, (8, 4)), np.arange(len(table))
    size = 5 if len(table) <= _MOST_NAMED else 3
    for name, colour, marker in zip(table, cycle(COLOURS), cycle(_MARKERS)):
        label = f"{literal(name)}: {result.scores.loc[name, 'mase']:.3g}"
        ax.plot(places, table[name], marker, color=colour, markersize=size, alpha=0.8, label=label)
    ax.axhline(1, **REFERENCE)
    if len(table) <= _MOST_NAMED:
        ax.set_xticks(places, map(literal, table.index), rotation=90, size="small")
    ax.set_ylim(bottom=0)
    x = "node" if len(table) <= _MOST_NAMED else "rank of the node"
    return finished(ax, "Scaled forecast errors by node", x, "MASE")


def coefficients(
    fits: Mapping[Hashable, Fit],
    parameters: Sequence[str] | None = None,
    *,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Estimates and their intervals, side by side for fits to several periods.

    Parameters
    ----------
    fits : dict
        By the name of each period, or of whatever else tells them apart.
    parameters : list of str, optional
        By default all but those by node.
    level : float
    ax : Axes, optional
    """
    fits = named(fits, "params", "fits")
    known = list(dict.fromkeys(name for fit in fits.values() for name in fit.params.index))
    shown = [name for name in known if "[" not in name] if parameters is None else parameters
    shown = [shown] if isinstance(shown, str) else list(shown)
    if not shown or not set(shown) <= set(known):
        raise InputError(f"parameters must be among the fits' own: {', '.join(known[:20])}")
    ends = [fit.conf_int(level).reindex(shown) for fit in fits.values()]
    ax, places = axes(ax, (max(6.4, 0.45 * len(shown)), 4.2)), np.arange(len(shown))
    shifts = np.linspace(-0.35, 0.35, len(fits) + 2)[1:-1]
    styles = zip(shifts, cycle(COLOURS), cycle(_MARKERS))
    for (name, fit), interval, (shift, colour, marker) in zip(
        fits.items(), ends, styles, strict=True
    ):
        ax.vlines(places + shift, interval["lower"], interval["upper"], colour, linewidth=1.2)
        ax.plot(
            places + shift, fit.params.reindex(shown), marker, color=colour, label=literal(name)
        )
    ax.axhline(0, **REFERENCE)
    ax.set_xticks(places, map(literal, shown), rotation=45, ha="right", rotation_mode="anchor")
    return finished(ax, f"Coefficients, with {100 * level:g}% intervals", "", "estimate")


def criterion_by_density(
    selection: Selection,
    graphs: Mapping[Any, GraphLike] | Sequence[GraphLike] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The best BIC on each graph of a selection, or its other criterion, against their density.

    ``graphs`` are those that `select` was given. Density is the share of pairs that have an edge.
    """
    require(selection, "criterion", "the result of select")
    if "graph" not in selection.table or not isinstance(graphs, Mapping | list | tuple):
        raise InputError("this plot needs a selection among several graphs, and those graphs")
    given = dict(graphs if isinstance(graphs, Mapping) else enumerate(graphs))
    best = selection.table.groupby("graph", sort=False)[selection.criterion].min().dropna()
    if lacking := [name for name in best.index if name not in given]:
        raise InputError(f"the selection has the graph {lacking[0]!r}, which is not among these")
    matrices = (as_graph(given[name]).adjacency for name in best.index)
    density = pd.Series([a.nnz / (a.shape[0] * (a.shape[0] - 1)) for a in matrices], best.index)
    ax = axes(ax)
    ax.scatter(density, best, 30, np.where(best == best.min(), SECOND, MAIN))
    for name, place in zip(best.index, zip(density, best, strict=True), strict=True):
        ax.annotate(
            literal(name), place, (0, 5), textcoords="offset points", ha="center", size="x-small"
        )
    ax.margins(0.08)
    criterion = selection.criterion.upper()
    return finished(ax, f"The least {criterion} on each graph", "density", criterion)
