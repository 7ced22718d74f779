"""Summaries of a study's stored results, each with its Monte Carlo error and valid count.

A replicate is valid for a quantity when its analysis is done and the value is a number. Failed
replicates and those not yet run count in neither the numerator nor the denominator.
"""

import functools
import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from netsim import _checks
from netsim.errors import InputError, warn
from netsim.lab.batch import DONE, NOT_RUN
from netsim.lab.store.nulls import Null, cell_grid, null_by_test, null_cells, null_partners
from netsim.lab.store.repeats import counted_once

LEVELS = (0.10, 0.05, 0.01)
BOOKKEEPING = {"status", "reason", "warning"}


def rejection_rates(
    results: xr.Dataset, levels: float | Iterable[float] = LEVELS, *, null: Null | None = None
) -> xr.Dataset:
    """How often each test rejects, that is, has p ≤ level.

    Parameters
    ----------
    results : Dataset
        From `Study.run` or `open_results`.
    levels : float or sequence of float
    null : mapping, bool or DataArray, optional
        The cells in which the null hypothesis holds, such as ``{"gamma": 0}``. By default, those
        whose model is linear or whose field is independent.

    Returns
    -------
    Dataset
        ``rate``, ``mcse`` = √(rate (1 - rate) / valid) and ``valid``, over ``analysis``, the cell
        dimensions and ``level``. The coordinate ``null`` tells a size from a power.
    """
    level = check_levels(levels)

    def rates(analysis: str) -> xr.Dataset:
        pvalue = _pvalues(results, analysis)
        valid = pvalue.count("replicate")
        rate = (pvalue <= level).sum("replicate") / valid.where(valid > 0)
        mcse = _share_mcse(rate, valid)
        return xr.Dataset({"rate": rate, "mcse": mcse, "valid": valid.broadcast_like(rate)})

    results = _clear_of(results, "level", "rate", "mcse")
    tests = _tests(results)
    summary = _stacked({name: rates(name) for name in tests})
    return summary.assign_coords(null=null_by_test(results, tests, null))


def size_verdict(
    results: xr.Dataset,
    levels: float | Iterable[float] = LEVELS,
    *,
    null: Null | None = None,
    confidence: float = 0.99,
) -> xr.Dataset:
    """Whether each test keeps its size in the cells where the null hypothesis holds.

    Parameters
    ----------
    results, levels, null
        As for `rejection_rates`.
    confidence : float
        Of the exact (Clopper-Pearson) interval for the size. It is not adjusted for the number of
        cells: at 0.99, a correct test is flagged in up to one cell of a hundred.

    Returns
    -------
    Dataset
        That of `rejection_rates`, with the interval's ``lower`` and ``upper`` and the ``verdict``:
        "liberal" when the interval lies above the level, "conservative" when below, and otherwise
        "nominal", or "undecided" when the replicates are so few that a test which never rejects
        would pass too. The verdict is empty in cells that are not null.
    """
    tail = (1 - _checks.number("confidence", confidence, 0, 1, strict=True)) / 2
    rates = rejection_rates(_clear_of(results, "lower", "upper", "verdict"), levels, null=null)
    _require_null(rates["null"])
    hits = (rates.rate * rates.valid).round()
    misses = rates.valid - hits
    lower = xr.where(hits == 0, 0, special.betaincinv(hits, misses + 1, tail))
    upper = xr.where(misses == 0, 1, special.betaincinv(hits + 1, misses, 1 - tail))
    verdict = xr.where((1 - rates.level) ** rates.valid > tail, "undecided", "nominal")
    verdict = xr.where(upper < rates.level, "conservative", verdict)
    verdict = xr.where(lower > rates.level, "liberal", verdict).where(rates["null"], "")
    return rates.assign(lower=lower, upper=upper, verdict=verdict).transpose(*rates.rate.dims)


def size_adjusted_power(
    results: xr.Dataset, levels: float | Iterable[float] = LEVELS, *, null: Null | None = None
) -> xr.Dataset:
    """The power of each test when its critical value is taken from the simulated null.

    Each cell is matched with the null cell that has the same graph, steps and other settings, and
    differs only in the effect. The critical p-value is that cell's quantile at the level; p-values
    that tie with it count by the fraction that makes the size exact.

    Parameters
    ----------
    results, levels, null
        As for `rejection_rates`.

    Returns
    -------
    Dataset
        ``rate``, ``mcse``, ``valid``, ``null_valid`` and ``critical_pvalue``. With R(a) the
        adjusted power at level a, mcse² = R (1 - R) / valid + R′² a (1 - a) / null_valid, since
        the critical value is itself estimated. The rate is NaN where there are fewer than
        1 / level null replicates, and, with a warning, in a cell that has no null cell.
    """
    summary = adjusted_rates(results, levels, null)
    _require_null(summary["null"])
    matched = summary.matched.any("analysis")
    if alone := int((~matched).sum()):
        warn(
            f"no null cell has the same graph, steps and other settings as {alone:,} of the "
            f"{matched.size:,} cells: their size-adjusted power is NaN"
        )
    return summary


def adjusted_rates(results: xr.Dataset, levels: Any, null: Null | None) -> xr.Dataset:
    """As `size_adjusted_power`, but silent about cells that have no null cell."""
    level = check_levels(levels)
    results = _clear_of(results, "level", "rate", "mcse", "matched")
    is_null = null_cells(results, null)
    partners = null_partners(results, is_null).reshape(is_null.shape)
    tests = _tests(results)
    by_test = null_by_test(results, tests, null)
    matched = by_test.any(is_null.dims) & is_null.copy(data=partners >= 0)

    def rates(analysis: str) -> xr.Dataset:
        own = _pvalues(results, analysis).transpose(*is_null.dims, ...)
        by_cell = own.values.reshape(is_null.size, *own.shape[is_null.ndim :])
        under_null = own.copy(data=by_cell[partners]).where(
            matched.sel(analysis=analysis, drop=True)
        )
        rate, mcse, critical = xr.apply_ufunc(
            functools.partial(_adjusted, levels=level.values),
            own,
            under_null,
            input_core_dims=[["replicate"]] * 2,
            output_core_dims=[["level"]] * 3,
            vectorize=True,
        )
        counts = {"valid": own.count("replicate"), "null_valid": under_null.count("replicate")}
        fields = {"rate": rate, "mcse": mcse.where(~is_null | rate.isnull(), 0), **counts}
        return xr.broadcast(xr.Dataset({**fields, "critical_pvalue": critical}))[0]

    summary = _stacked({name: rates(name) for name in tests})
    return summary.assign_coords(level=level, null=by_test, matched=matched)


def _adjusted(own: np.ndarray, null: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, ...]:
    own, null = (np.sort(pvalues[~np.isnan(pvalues)]) for pvalues in (own, null))
    if not (len(own) and len(null)):
        return (np.full(len(levels), np.nan),) * 3

    def power(size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        wanted = np.round(size * len(null), 9)
        critical = null[np.ceil(wanted).astype(int).clip(1) - 1]
        below, upto = (null.searchsorted(critical, side) for side in ("left", "right"))
        surely, perhaps = (own.searchsorted(critical, side) for side in ("left", "right"))
        share = (wanted - below) / (upto - below)
        return (surely + share * (perhaps - surely)) / len(own), critical

    rate, critical = power(levels)
    size_error = np.sqrt(levels * (1 - levels) / len(null))
    low, high = (np.clip(levels + step * size_error, 0, 1) for step in (-2, 2))
    slope = (power(high)[0] - power(low)[0]) / (high - low)
    mcse = np.hypot(_share_mcse(rate, len(own)), slope * size_error)
    enough = levels * len(null) > 1 - 1e-9
    return tuple(np.where(enough, values, np.nan) for values in (rate, mcse, critical))


def estimation_summary(results: xr.Dataset) -> xr.Dataset:
    """The bias, RMSE and coverage of each fit.

    Returns
    -------
    Dataset
        Over ``analysis``, the cell dimensions and ``parameter``: ``truth``; ``estimate`` (the
        mean); ``bias``, ``rmse`` and ``coverage`` (of the 95% interval), each with its ``_mcse``;
        ``sd``, the spread of the estimates, beside ``std_error``, the mean of those that the fits
        report; ``valid``, and ``coverage_valid``, which leaves out fits that gave no interval.
        Where the generating model has no such parameter, all that needs the truth is NaN. A user's
        fit that gives ``std_error`` but no ``lower`` and ``upper`` gets the normal interval.
    """
    fields = ("estimate", "bias", "rmse", "coverage", "sd", "std_error", "mean", "mcse")
    results = _clear_of(results, *fields)
    truth = results.get("truth", np.nan)

    def measures(analysis: str) -> xr.Dataset:
        estimate = valid_values(results, f"{analysis}_estimate")

        def stored(quantity: str, otherwise: xr.DataArray) -> xr.DataArray:
            name = f"{analysis}_{quantity}"
            return valid_values(results, name) if name in results else otherwise

        std_error = stored("std_error", estimate * np.nan)
        half = special.ndtri(0.975) * std_error
        lower, upper = stored("lower", estimate - half), stored("upper", estimate + half)
        centre, square = _mean(estimate), _mean((estimate - truth) ** 2)
        covers = ((lower <= truth) & (truth <= upper)).where((lower + upper + truth).notnull())
        covered = _mean(covers)
        rmse = square["mean"] ** 0.5
        fields = {
            "truth": truth + xr.zeros_like(centre.valid),
            "estimate": centre["mean"],
            "bias": centre["mean"] - truth,
            "bias_mcse": centre.mcse.where(rmse.notnull()),
            "rmse": rmse,
            "rmse_mcse": (square.mcse / (2 * rmse)).where(rmse != 0, 0),
            "coverage": covered["mean"],
            "coverage_mcse": _share_mcse(covered["mean"], covered.valid),
            "sd": centre.sd,
            "std_error": _mean(std_error)["mean"],
            "valid": centre.valid,
            "coverage_valid": covered.valid,
        }
        return xr.Dataset(fields).transpose(*centre.valid.dims)

    if not (names := fits(results)):
        raise _absent(results, "an estimate for each parameter")
    return _stacked({name: measures(name) for name in names})


def mean_summary(
    results: xr.Dataset, variable: str, *, equals: float | str | None = None
) -> xr.Dataset:
    """The mean of any stored quantity, such as a forecast score or a chosen order.

    Parameters
    ----------
    results : Dataset
    variable : str
        Its name in the results, as ``"forecast_rmse"``.
    equals : optional
        Give the share of replicates with this value, instead of the mean.

    Returns
    -------
    Dataset
        ``mean``, ``mcse`` = sd / √valid, ``sd`` and ``valid``, over the cell dimensions and any
        others that the variable has.
    """
    results = _clear_of(results, "mean", "mcse", "sd")
    stored = [str(name) for name in results if "replicate" in results[name].dims]
    values = valid_values(results, _checks.choice("variable", variable, stored))
    if equals is not None:
        values = (values == equals).where(values.notnull())
    elif values.dtype.kind != "f":
        raise InputError(f"{variable} holds text: give equals= for the share of one value")
    return _mean(values).drop_attrs()


def failures(results: xr.Dataset) -> pd.DataFrame:
    """Why analyses failed, and what they warned of.

    Returns
    -------
    DataFrame
        A row for each analysis, cell and message: ``kind`` ("failure" or "warning"), ``message``,
        ``count``, ``run`` (the replicates tried), ``share`` with its ``mcse``, and ``replicate``,
        the first one affected, to replay. Empty when there were none.
    """
    fields = ["kind", "message", "count", "run", "share", "mcse", "replicate"]
    results = _clear_of(results, *fields[:-1])
    grid = cell_grid(results)
    labels = {dim: grid[dim].broadcast_like(grid).values.ravel() for dim in grid.dims}

    def by_cell(variable: str) -> np.ndarray:
        return results[variable].transpose(*grid.dims, "replicate").values.reshape(grid.size, -1)

    rows = []
    for analysis in analyses_with(results, "status"):
        run = (by_cell(f"{analysis}_status") != NOT_RUN).sum(axis=1)
        for kind, name in (("failure", f"{analysis}_reason"), ("warning", f"{analysis}_warning")):
            messages, codes = json.loads(results[name].attrs["messages"]), by_cell(name)
            for cell in np.flatnonzero(codes.any(axis=1)):
                found = np.unique(codes[cell], return_index=True, return_counts=True)
                for code, first, count in zip(*found, strict=True):
                    if code:
                        share = count / run[cell]
                        tally = [count, run[cell], share, _share_mcse(share, run[cell])]
                        where = [analysis, *(values[cell] for values in labels.values())]
                        replicate = results.replicate.values[first]
                        rows.append([*where, kind, messages[code - 1], *tally, replicate])
    return pd.DataFrame(rows, columns=["analysis", *labels, *fields])


def analyses_with(results: xr.Dataset, quantity: str) -> list[str]:
    """The names of the analyses that store a quantity."""
    labels = (variable.attrs for variable in results.data_vars.values())
    return [attrs["analysis"] for attrs in labels if attrs.get("quantity") == quantity]


def fits(results: xr.Dataset) -> list[str]:
    """The analyses whose estimates are named, so that each can meet its true value."""
    names = analyses_with(results, "estimate")
    return [name for name in names if "parameter" in results[f"{name}_estimate"].dims]


def valid_values(results: xr.Dataset, variable: str) -> xr.DataArray:
    """A variable, with NaN for the replicates in which its analysis is not done."""
    values = results[variable]
    if values.dtype.kind in "biu":
        values = values.astype(float)
    status = f"{values.attrs.get('analysis')}_status"
    if status not in results or values.attrs["quantity"] == "converged":  # 0 is itself a failure
        return values
    return values.where(results[status] == DONE)


def check_results(results: Any) -> xr.Dataset:
    """The results of a study, with each replicate once, and nothing else."""
    if not isinstance(results, xr.Dataset) or not analyses_with(results, "status"):
        raise InputError("results must be the Dataset from Study.run or open_results")
    if not results.sizes.get("replicate"):
        raise InputError("the results hold no replicates to summarise")
    return counted_once(results)


def _clear_of(results: Any, *names: str) -> xr.Dataset:
    """Checked results, in which no swept setting has a name that the summary needs."""
    results = check_results(results)
    taken = {"analysis", "valid", *names} & set(results.coords)
    return results.rename({name: f"swept_{name}" for name in taken})


def _tests(results: xr.Dataset) -> list[str]:
    """The analyses with a p-value, and users' functions that have not yet returned anything."""
    labels = [variable.attrs for variable in results.data_vars.values()]
    told = {a["analysis"] for a in labels if a.get("quantity", "status") not in BOOKKEEPING}
    others = told - set(analyses_with(results, "pvalue"))
    if not (names := [name for name in analyses_with(results, "status") if name not in others]):
        raise _absent(results, "a p-value")
    return names


def _pvalues(results: xr.Dataset, analysis: str) -> xr.DataArray:
    name = f"{analysis}_pvalue"
    return (
        valid_values(results, name) if name in results else results[f"{analysis}_status"] * np.nan
    )


def _absent(results: xr.Dataset, what: str) -> InputError:
    known = _checks.listing(analyses_with(results, "status"))
    return InputError(f"none of the analyses ({known}) stores {what}")


def _require_null(null: xr.DataArray) -> None:
    if not null.any():
        raise InputError(
            "the null hypothesis holds in no cell of these results: add such a cell to the sweep, "
            "or name it, as in null={'gamma': 0}"
        )


def check_levels(levels: Any) -> xr.DataArray:
    """Distinct levels, along their own dimension."""
    given = np.ravel(list(levels) if np.iterable(levels) else levels).tolist()
    clean = list(dict.fromkeys(_checks.number("a level", x, 0, 1, strict=True) for x in given))
    if not clean:
        raise InputError("levels must hold at least one level")
    return xr.DataArray(clean, {"level": clean})


def _stacked(parts: dict[str, xr.Dataset]) -> xr.Dataset:
    stacked = xr.concat(list(parts.values()), "analysis", join="outer")
    last = ["level"] if "level" in stacked.dims else []
    return stacked.assign_coords(analysis=list(parts)).transpose(..., *last).drop_attrs()


def _mean(values: xr.DataArray) -> xr.Dataset:
    # Written out because NumPy warns about cells with no valid replicate, which are usual here.
    valid = values.count("replicate")
    mean = values.sum("replicate") / valid.where(valid > 0)
    sd = (((values - mean) ** 2).sum("replicate") / (valid - 1).where(valid > 1)) ** 0.5
    sd = sd.where(~(sd < 1e-13 * abs(mean)), 0)  # a constant, but for rounding
    return xr.Dataset({"mean": mean, "mcse": sd / valid**0.5, "sd": sd, "valid": valid})


def _share_mcse(share: Any, valid: Any) -> Any:
    return (share * (1 - share) / valid) ** 0.5
