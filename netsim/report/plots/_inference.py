"""Plots of test results and of network autocorrelation."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator
from scipy import special

from netsim.errors import InputError
from netsim.inference.linearity import LinearityResult
from netsim.inference.ljung_box import LjungBoxResult
from netsim.inference.moran import MoranOverTime
from netsim.report.plots._canvas import (
    BAND,
    DATA,
    MAIN,
    REFERENCE,
    SECOND,
    axes,
    finished,
    literal,
    require,
)
from netsim.report.plots._lines import time_axis


def profile(test: LinearityResult, *, ax: Axes | None = None) -> Axes:
    """LM(γ) over the grid of a linearity test against "smooth" or "threshold".

    The dashed line is the χ² critical value at one fixed γ. The largest LM needs a higher one,
    which the p-value allows for.
    """
    require(test, "profile", "a linearity test against 'smooth' or 'threshold'")
    lm: Any = test.profile
    ax = axes(ax)
    steps = "steps-post" if test.against == "threshold" else "default"
    ax.plot(lm.index, lm, color=MAIN, drawstyle=steps)
    peak = f"largest: {lm.max():.4g} at γ = {lm.idxmax():.3g}"
    ax.plot(lm.idxmax(), lm.max(), "o", color=SECOND, label=peak)
    if test.df:
        ax.axhline(special.chdtri(test.df, 0.05), label=f"5% point of χ²({test.df})", **REFERENCE)
    ax.set_ylim(bottom=0)
    title = f"Linearity against {test.against}: {_pvalue(test)}"
    return finished(ax, title, "γ", "LM(γ)")


def correlogram(test: LjungBoxResult, *, ax: Axes | None = None) -> Axes:
    """The standardized autocorrelation z at each lag of a Ljung-Box test.

    Under independence each bar stays inside the band with probability 0.95.
    """
    require(test, "terms", "the result of ljung_box")
    z = test.terms["z"]
    places, critical = np.arange(len(z)), special.ndtri(0.975)
    ax = axes(ax)
    ax.axhspan(-critical, critical, label="95% band", **BAND)
    ax.bar(places, z, 0.5, color=np.where(z.abs() > critical, SECOND, MAIN))
    ax.axhline(0, color=DATA, linewidth=0.8)
    names = [", ".join(map(str, lag)) if isinstance(lag, tuple) else lag for lag in z.index]
    every = -(-len(z) // 12)
    ax.set_xticks(places[::every], map(literal, names[::every]))
    ax.set_xlim(-0.75, len(z) - 0.25)
    title = f"Network correlogram: Q = {test.statistic:.4g}, {_pvalue(test)}"
    lag = ", ".join(str(name or "lag").replace("_", " ") for name in z.index.names)
    return finished(ax, title, lag, "standardized autocorrelation")


def moran_over_time(result: MoranOverTime, *, ax: Axes | None = None) -> Axes:
    """Moran's I at each time, in the band that holds for values placed on the graph at random."""
    if not isinstance(result, MoranOverTime):
        raise InputError(
            f"this plot needs the result of moran_over_time, not this {type(result).__name__}"
        )
    table, ax = result.table, axes(ax, (8, 3.6))
    times, flagged = time_axis(ax, table.index), table["flagged"].fillna(False).to_numpy(bool)
    band = f"{100 * result.level:g}% band"
    ax.fill_between(times, table["lower"], table["upper"], label=band, **BAND)
    ax.plot(times, table["moran"], color=MAIN, linewidth=0.9, marker=".", markersize=3)
    ax.plot(times[flagged], table["moran"][flagged], ".", color=SECOND, label="outside")
    title = f"Moran's I: {flagged.sum():,} of {table['moran'].count():,} times are outside the band"
    return finished(ax, title, "time", "Moran's I")


def corbit(values: xr.DataArray, *, ax: Axes | None = None) -> Axes:
    """The Corbit plot of `nacf` or `pnacf`.

    Each ring is a stage, and lags run anticlockwise from the right. A dot's colour is the value and
    its area the magnitude; the centre dot stands for zero.
    """
    if not isinstance(values, xr.DataArray) or set(values.dims) != {"lag", "stage"}:
        raise InputError("this plot needs the result of nacf or pnacf, over lag and stage")
    grid = values.transpose("lag", "stage").values
    lags, rings = len(grid), np.arange(1, grid.shape[1] + 1)
    spokes = np.exp(2j * np.pi * np.arange(lags) / lags)
    places, dots = np.append(np.outer(spokes, rings), 0), np.append(grid, 0)
    edge = len(rings) + 0.75
    ax = axes(ax, (6, 5))
    beside = np.exp(2j * np.pi * (3 * lags // 4 + 0.5) / lags)  # between two late lags
    for ring, stage in zip(rings, values["stage"].values, strict=True):
        ax.add_patch(Circle((0, 0), ring, fill=False, color="#cccccc", linewidth=0.8))
        at = ring * beside
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
        style: dict[str, Any] = {"size": "x-small", "color": DATA, "bbox": box, "zorder": 1.5}
        ax.text(at.real, at.imag, f"r={stage}", ha="center", va="center", **style)
    for spoke, lag in zip(edge * spokes, values["lag"].values, strict=True):
        ax.text(spoke.real, spoke.imag, str(lag), ha="center", va="center", size="small")
    # The widest dot fills the gap between rings, or between spokes on the innermost ring.
    widest = min(130 / edge * min(0.8, 2 * np.pi / lags), 26)
    area = 6 + widest**2 * np.abs(dots) / (np.nanmax(np.abs(dots)) or 1)
    drawn = ax.scatter(places.real, places.imag, area, dots, cmap="viridis", zorder=2)
    name = str(values.name or "autocorrelation")
    name = name.upper() if name.endswith("acf") else name
    ax.figure.colorbar(drawn, ax=ax, shrink=0.75, ticks=MaxNLocator(6), label=literal(name))
    ax.set(aspect="equal", xlim=(-edge - 0.3, edge + 0.3), ylim=(-edge - 0.3, edge + 0.3))
    ax.set_axis_off()
    return finished(ax, f"{name} by lag (around) and stage r (outwards)", "", "")


def _pvalue(test: Any) -> str:
    value = f"= {test.pvalue:.3g}" if test.pvalue >= 1e-300 else "< 1e-300"
    return f"p {value} ({test.method})"
