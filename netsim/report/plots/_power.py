"""The plot of a power analysis."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from netsim import _checks
from netsim.report.plots._canvas import MAIN, REFERENCE, SECOND, axes, finished, require

if TYPE_CHECKING:
    from netsim.lab.power.result import PowerAnalysis


def power_analysis(
    analysis: PowerAnalysis, against: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """One test's curve from `netsim.power`, by default the first, with bars of two errors.

    Beside it are the size-adjusted power and, for drift, the noncentral χ² approximation.
    """
    require(analysis, "curves", "the result of power")
    names = list(analysis.results)
    against = _checks.choice("against", against or names[0], names)
    curve, size = analysis.curves.loc[against].sort_index(), analysis.size.loc[against]
    ax = axes(ax)
    ax.axhline(analysis.level, **REFERENCE)
    ax.plot(curve.rate, "o-", color=MAIN, markersize=4.5, label="simulated")
    ax.vlines(curve.index, curve.rate - 2 * curve.mcse, curve.rate + 2 * curve.mcse, MAIN, lw=1)
    ax.plot(curve.adjusted, color=SECOND, linewidth=1.1, label="size-adjusted")
    if curve.approximate_rate.notna().any():
        ax.plot(curve.approximate_rate, ":", color="black", label="noncentral χ²")
    ax.set_ylim(-0.02, 1.02)
    title = f"Against {against}, by {size.method}: size {size.rate:.3f}, {size.verdict}"
    effect = "γ" if against == "drift" else f"α, at γ = {size.gamma:.3g}"
    return finished(ax, title, effect, f"rejection rate at level {analysis.level:g}")
