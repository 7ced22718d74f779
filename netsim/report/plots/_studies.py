"""Plots of a study's stored results."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from scipy import special

from netsim import _checks
from netsim.errors import InputError
from netsim.lab.store import summaries
from netsim.lab.store.nulls import Null, cell_grid, null_by_test
from netsim.report.formats import label
from netsim.report.plots._canvas import BAND, COLOURS, REFERENCE, axes, finished, literal, thinned

MOST_NAMED = len(COLOURS)
"""More curves than this are drawn thin, and only their colours are named."""

_PVALUE_TICKS = (0, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 1)


def power_curves(
    results: xr.Dataset,
    analysis: str | None = None,
    *,
    x: str | None = None,
    level: float = 0.05,
    adjusted: bool = False,
    null: Null | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Rejection rates along one swept setting, with bars of two Monte Carlo errors.

    There is a curve for each test and each combination of the other settings: narrow them with
    ``results.sel``. Hollow markers are null cells.

    Parameters
    ----------
    results : Dataset
    analysis : str, optional
        One test. By default, all.
    x : str, optional
        The cell dimension along the axis. By default the one that leads away from the null.
    level : float
    adjusted : bool
        Draw `size_adjusted_power` instead.
    null : optional
        As for `rejection_rates`.
    ax : Axes, optional
    """
    names = _tests(results, analysis)
    summary = summaries.size_adjusted_power if adjusted else summaries.rejection_rates
    level = _checks.number("level", level, 0, 1, strict=True)
    rates = summary(results, level, null=null).sel(analysis=names).isel(level=0, drop=True)
    dims = [str(dim) for dim in rates.rate.dims]
    x = (effect_dimension(rates["null"].any("analysis")) or "analysis") if x is None else x
    numeric = rates[_checks.choice("x", x, dims)].dtype.kind in "iuf"
    rates = rates.sortby(x) if numeric else rates
    places = rates[x].values if numeric else np.arange(rates.sizes[x])
    joined = numeric and x != "case"
    curves = list(_slices(rates, [dim for dim in dims if dim != x]))
    ax = axes(ax)
    ax.axhline(level, **REFERENCE)
    for style, (_, curve) in zip(_styles([where for where, _ in curves]), curves, strict=True):
        rate, is_null = curve.rate.values, np.broadcast_to(curve["null"], len(places))
        few = len(curves) <= MOST_NAMED
        line = ("o-" if few else "-") if joined else "o"
        ax.plot(places, rate, line, markersize=3 * style["linewidth"], **style)
        if few:
            colour, reach = style["color"], 2 * curve.mcse.values
            ax.vlines(places, rate - reach, rate + reach, color=colour, linewidth=1, alpha=0.6)
            ax.plot(places[is_null], rate[is_null], "o", color=colour, ms=4.5, mfc="white")
    if not joined:
        every = -(-len(places) // 12)
        ticks = [literal(_short(value, 28)) for value in rates[x].values[::every]]
        slant: Any = {"rotation": 30, "ha": "right"} if sum(map(len, ticks)) > 40 else {}
        ax.set_xticks(places[::every], ticks, **slant)
        ax.set_xlim(places.min() - 0.5, places.max() + 0.5)
    ax.set_ylim(-0.02, 1.02)
    measure = "size-adjusted power" if adjusted else "rejection rate"
    return finished(ax, _title(names, results), x, f"{measure} at level {label(level)}")


def pvalues(
    results: xr.Dataset,
    analysis: str | None = None,
    *,
    null: Null | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The rejection rate at every level, which is the distribution of the p-values.

    A test of the right size follows the diagonal, within the pointwise 95% band. The axes are on a
    square-root scale, to show small levels. Only null cells are drawn, if there are any.
    """
    from scipy.stats import binom

    names = _tests(results, analysis)
    samples = _null_samples(results, names, "pvalue", null)
    levels = np.linspace(0, 1, 301) ** 2
    fewest = min(len(values) for _, values in samples)
    ax = axes(ax, (5, 4.6))
    low, high = binom.interval(0.95, fewest, levels[1:-1])
    ax.fill_between(levels[1:-1], low / fewest, high / fewest, **BAND)
    ax.plot([0, 1], [0, 1], **REFERENCE)
    for style, (_, values) in zip(_styles([where for where, _ in samples]), samples, strict=True):
        ax.plot(levels, values.searchsorted(levels, "right") / len(values), **style)
    for scale, ticks in ((ax.set_xscale, ax.set_xticks), (ax.set_yscale, ax.set_yticks)):
        scale("function", functions=(lambda p: np.sign(p) * np.abs(p) ** 0.5, lambda r: r * abs(r)))
        ticks(_PVALUE_TICKS, [f"{tick:g}" for tick in _PVALUE_TICKS])
    ax.set(xlim=(0, 1), ylim=(0, 1))
    return finished(ax, _title(names, results), "level", "share of p-values at or below it")


def statistic_qq(
    results: xr.Dataset,
    analysis: str | None = None,
    *,
    null: Null | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Quantiles of a test's statistic against its χ² reference law.

    Only null cells are drawn, if there are any. The pointwise 95% band is shown when all have the
    same degrees of freedom.
    """
    names = [name for name in _tests(results, analysis) if has_chi2_law(results, name)]
    if not names:
        raise InputError("no such test has a χ² reference law: plot its pvalues instead")
    samples = _null_samples(results, names, "statistic", null)
    dfs = [df[len(df) // 2] for _, df in _null_samples(results, names, "df", null)]
    ax = axes(ax, (5, 4.6))
    if len(set(dfs)) == 1:
        count = min(len(values) for _, values in samples)
        ranks = thinned(count, 300)
        ends = (special.betaincinv(count - ranks, ranks + 1, q) for q in (0.025, 0.975))
        tails = (1 - (ranks + 0.5) / count, *ends)
        ax.fill_between(*(special.chdtri(dfs[0], tail) for tail in tails), **BAND)
    ax.axline((0, 0), slope=1, **REFERENCE)
    styles = _styles([where for where, _ in samples])
    for style, (_, values), df in zip(styles, samples, dfs, strict=True):
        ranks = thinned(len(values), 300)
        law = special.chdtri(df, 1 - (ranks + 0.5) / len(values))
        ax.plot(law, values[ranks], ".", markersize=3 * style["linewidth"], **style)
    law_name = f"χ²({dfs[0]:g})" if len(set(dfs)) == 1 else "χ²"
    return finished(ax, _title(names, results), f"{law_name} quantile", "statistic")


def has_chi2_law(results: xr.Dataset, analysis: str) -> bool:
    """Whether a test's statistic is χ² under the null."""
    return results[f"{analysis}_pvalue"].attrs.get("reference") == "chi2"


def effect_dimension(null: xr.DataArray) -> str | None:
    """The dimension along which cells leave the null, or else the longest, if any is swept."""

    def merit(dim: Any) -> tuple[bool, bool, int]:
        leaves = bool((null.any(dim) & ~null.all(dim)).any())
        return leaves, null[dim].dtype.kind in "iuf" and dim != "case", null.sizes[dim]

    swept = [dim for dim in null.dims if null.sizes[dim] > 1]
    return str(max(swept, key=merit)) if swept else None


def _tests(results: xr.Dataset, analysis: str | None) -> list[str]:
    if not (names := summaries.analyses_with(summaries.check_results(results), "pvalue")):
        raise InputError("these results hold no test")
    return names if analysis is None else [_checks.choice("analysis", analysis, names)]


def _slices(values: Any, dims: list[str]) -> Iterator[tuple[dict[str, Any], Any]]:
    """Each combination of the dimensions, with the labels of those that take several values."""
    labels = {dim: values[dim].values for dim in dims}
    for index in np.ndindex(*(values.sizes[dim] for dim in dims)):
        at = dict(zip(dims, index, strict=True))
        yield {dim: labels[dim][at[dim]] for dim in dims if len(labels[dim]) > 1}, values.isel(at)


def _null_samples(
    results: xr.Dataset, names: list[str], quantity: str, null: Any
) -> list[tuple[dict[str, Any], np.ndarray]]:
    """The sorted valid values of each test in each null cell; in each cell, if none is null."""
    results = summaries.check_results(results)
    is_null = null_by_test(results, names, null)
    shown = is_null | ~is_null.any()
    samples = []
    for name in names:
        values = summaries.valid_values(results, f"{name}_{quantity}")
        values = values.assign_coords(null=shown.sel(analysis=name, drop=True))
        dims = [str(dim) for dim in values.dims if dim != "replicate"]
        for where, cell in _slices(values, dims):
            if cell["null"] and len(kept := np.sort(cell.values[~np.isnan(cell.values)])):
                samples.append(({"analysis": name, **where}, kept))
    if not samples:
        raise InputError("there is no valid replicate to plot")
    return samples


def _styles(curves: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A colour and legend entry for each curve or, when they are many, for one setting's values."""
    keys = dict.fromkeys(key for where in curves for key in where)
    varying = [key for key in keys if len({where.get(key) for where in curves}) > 1]
    few = len(curves) <= MOST_NAMED
    names = [_named(where, varying if few else varying[:1]) for where in curves]
    groups = list(dict.fromkeys(names))
    shades = colormaps["viridis"](np.linspace(0, 0.9, len(groups)))
    colours = dict(zip(groups, COLOURS if len(groups) <= MOST_NAMED else shades, strict=False))
    listed = {groups[i] for i in np.linspace(0, len(groups) - 1, MOST_NAMED).round().astype(int)}
    weight = {"linewidth": 1.5} if few else {"linewidth": 0.9, "alpha": 0.8}
    styles = []
    for name in names:
        styles.append({"color": colours[name], "label": name if name in listed else "", **weight})
        listed.discard(name)
    return styles


def _named(where: dict[str, Any], keys: list[str]) -> str:
    parts = (
        _short(where[key], 40) if key == "analysis" else f"{key} = {_short(where[key], 40)}"
        for key in keys
        if key in where
    )
    return literal(", ".join(parts))


def _short(value: Any, most: int) -> str:
    """A label cut in the middle, since swept tables tend to differ at their end."""
    text = label(value)
    return text if len(text) <= most else f"{text[: most // 3]}…{text[-2 * most // 3 :]}"


def _title(names: list[str], results: xr.Dataset) -> str:
    """The test, if there is one, and the settings that ``results.sel`` has fixed."""
    fixed = {
        str(key): value.item() for key, value in cell_grid(results).coords.items() if not value.ndim
    }
    parts = [f"{key} = {_short(value, 30)}" for key, value in fixed.items()]
    return textwrap.fill(", ".join([*(names if len(names) == 1 else []), *parts]), 55)
