"""Plots of an endemic-epidemic fit."""

from collections.abc import Hashable

from matplotlib.axes import Axes

from netsim import _checks
from netsim.errors import InputError
from netsim.models.endemic_epidemic.result import EndemicEpidemicFit
from netsim.report.plots._canvas import COLOURS, REFERENCE, axes, finished, require
from netsim.report.plots._lines import line, subject, time_axis
from netsim.report.plots._network import graph

_COLOURS = {"endemic": "#999999", "ar": COLOURS[0], "network": COLOURS[4]}
_WHAT = "an endemic-epidemic fit"


def parts(fit: EndemicEpidemicFit, node: Hashable | None = None, *, ax: Axes | None = None) -> Axes:
    """The fitted mean stacked by part, at one node or, by default, averaged over the nodes."""
    require(fit, "parts", _WHAT)
    found, labels = fit.parts, fit.graph.labels
    layers = {
        str(part): line(found.sel(part=part, drop=True), labels, node) for part in found.part.values
    }
    seen = line(fit.series, labels, node)
    ax = axes(ax, (8, 3.6))
    times, colours = time_axis(ax, seen.index), [_COLOURS[part] for part in layers]
    ax.stackplot(times[-found.sizes["time"] :], *layers.values(), labels=layers, colors=colours)
    ax.plot(times, seen, "k.", markersize=2.5, label="observed")
    return finished(ax, "The fitted mean by part", "time", subject(node))


def seasons(fit: EndemicEpidemicFit, *, ax: Axes | None = None) -> Axes:
    """The factor by which the season multiplies each part's rate, over one period."""
    require(fit, "seasons", _WHAT)
    if (factors := fit.seasons).empty:
        raise InputError("no part of this fit has a season: refit with season=1")
    ax = axes(ax)
    for part, factor in factors.items():
        ax.plot(factors.index, factor, color=_COLOURS[str(part)], linewidth=2, label=part)
    ax.axhline(1, **REFERENCE)
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter("{x:g}")
    if factors.max(axis=None) < 10 * factors.min(axis=None):
        ax.yaxis.set_minor_formatter("{x:g}")
    return finished(ax, "Seasonal curves", "steps after the series' first time", "factor")


def intercepts(fit: EndemicEpidemicFit, part: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each node's intercept on the map, in ``part`` or else the first part that has them."""
    require(fit, "node_intercepts", _WHAT)
    if (table := fit.node_intercepts).empty:
        raise InputError(
            "no part of this fit has intercepts by node: give one Rate(intercept='random')"
        )
    part = table.columns[0] if part is None else _checks.choice("part", part, list(table))
    ax = graph(fit.graph, table[part].rename("intercept of the log rate"), ax=ax)
    ax.set_title(f"Intercepts of the {part} part", loc="left", fontsize="medium")
    return ax
