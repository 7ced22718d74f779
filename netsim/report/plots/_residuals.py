"""Plots of residuals, and any plot once for each node."""

import inspect
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from netsim.errors import InputError
from netsim.labelled.labels import as_labels, locate
from netsim.models.fit import Fit
from netsim.models.forecast import Forecast
from netsim.report.plots._canvas import MAIN, REFERENCE, axes, finished, literal, require, thinned

_MOST_PANELS = 64


def residual_qq(fit: Fit, node: Hashable | None = None, *, ax: Axes | None = None) -> Axes:
    """Quantiles of the standardized (Pearson) residuals, or of one node's, against the normal law.

    Small counts are skewed even when the model is right: judge those by `pit`.
    """
    residuals = _residuals(fit, node)
    ranks = thinned(len(residuals), 2000)
    normal = special.ndtri((ranks + 0.5) / max(len(residuals), 1))
    ax = axes(ax, (4.8, 4.4))
    ax.axline((0, 0), slope=1, **REFERENCE)
    ax.plot(normal, residuals[ranks], ".", color=MAIN, markersize=4)
    return finished(
        ax, f"Residual quantiles{_at(node)}", "standard normal", "standardized residual"
    )


def residual_histogram(fit: Fit, node: Hashable | None = None, *, ax: Axes | None = None) -> Axes:
    """The standardized residuals, or one node's, under the standard normal density."""
    residuals, z = _residuals(fit, node), np.linspace(-4, 4, 161)
    ax = axes(ax, (5.2, 4))
    if len(residuals):
        bins = int(np.clip(2 * len(residuals) ** (1 / 3), 5, 80))
        ax.hist(residuals, bins, density=True, color=MAIN, edgecolor="white", linewidth=0.4)
    ax.plot(z, np.exp(-z * z / 2) / math.sqrt(2 * math.pi), "k--", linewidth=0.9)
    return finished(ax, f"Residuals{_at(node)}", "standardized residual", "density")


def by_node(
    plot: Callable[..., Axes],
    result: Fit | Forecast | Mapping[Hashable, Forecast] | None = None,
    nodes: Sequence[Hashable] | None = None,
    **options: Any,
) -> Figure:
    """A new figure with one panel for each node.

    Parameters
    ----------
    plot : function
        One that takes a ``node``, such as `residual_qq`, `residual_histogram` or `forecast`.
    result : Fit, Forecast or dict of them
        What it draws.
    nodes : list of labels, optional
        Up to 64. By default all.
    **options
        Passed to ``plot``.
    """
    import matplotlib.pyplot as plt

    if not callable(plot) or "node" not in inspect.signature(plot).parameters:
        raise InputError("by_node needs a plot that takes a node, such as plots.residual_qq")
    first = next(iter(result.values()), None) if isinstance(result, Mapping) else result
    if not isinstance(first, Fit | Forecast):
        raise InputError(f"by_node needs a fit or forecasts, not this {type(first).__name__}")
    labels = first.graph.labels if isinstance(first, Fit) else first.mean.get_index("node")
    shown = labels if nodes is None else labels[locate(as_labels(nodes), labels, "the series")]
    if not 0 < len(shown) <= _MOST_PANELS:
        raise InputError(f"{len(shown):,} panels cannot be read: choose 1 to {_MOST_PANELS} nodes")
    columns = math.ceil(math.sqrt(len(shown)))
    rows = math.ceil(len(shown) / columns)
    figure = plt.figure(figsize=(1 + 2.3 * columns, 1 + 1.7 * rows), layout="constrained")
    try:
        for place, node in enumerate(shown, 1):
            ax = plot(result, node, ax=figure.add_subplot(rows, columns, place), **options)
            words = ax.get_xlabel(), ax.get_ylabel().removesuffix(literal(f"node {node}"))
            ax.set_title(literal(node), loc="left", fontsize="small")
            ax.set(xlabel="", ylabel="")
            ax.tick_params(labelsize="x-small")
            if legend := ax.get_legend():
                legend.remove()
    except InputError:
        plt.close(figure)
        raise
    figure.supxlabel(words[0], fontsize="medium")
    figure.supylabel(words[1], fontsize="medium")
    if legend:
        style: dict[str, Any] = {"ncols": 2 * columns, "fontsize": "small", "edgecolor": "none"}
        figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", **style)
    return figure


def _residuals(fit: Fit, node: Any) -> np.ndarray:
    """In increasing order."""
    require(fit, "standardized_residuals", "a fit")
    residuals = np.asarray(fit.standardized_residuals)
    if node is not None:
        residuals = residuals[..., locate(as_labels([node]), fit.graph.labels, "the series")]
    return np.sort(residuals[np.isfinite(residuals)])


def _at(node: Any) -> str:
    return "" if node is None else f" at node {node}"
