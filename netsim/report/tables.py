"""The tables of a study, as functions of its stored results."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from netsim.lab.batch import DONE, FAILED, NOT_RUN
from netsim.lab.store import summaries
from netsim.lab.store.nulls import cell_grid, null_by_test
from netsim.lab.store.summaries import BOOKKEEPING, LEVELS, analyses_with
from netsim.report.formats import Table, figure, label, with_error

TABLE_NAMES = {"rejection_rates", "size", "size_adjusted_power", "estimates", "means", "failures"}
_PRINTED_ROWS = 100
_ERRORS = "Monte Carlo standard errors are in parentheses."
_OF_TESTS = {"pvalue", "statistic", "df"}
_OF_FITS = {"estimate", "std_error", "lower", "upper", "converged"}


def study_text(results: xr.Dataset, levels: Any = LEVELS, null: Any = None) -> str:
    """The tables of a study, for a terminal."""
    tables = [table.text(_PRINTED_ROWS) for table in study_tables(results, levels, null)]
    return "\n\n".join([progress_text(results), *tables])


def study_tables(results: xr.Dataset, levels: Any = LEVELS, null: Any = None) -> list[Table]:
    """Every table that applies to these results."""
    results = summaries.check_results(results)
    tables = []
    if tests := analyses_with(results, "pvalue"):
        tables.append(_rejections(results, levels, null))
        is_null = null_by_test(results, tests, null).any("analysis")
        if is_null.any():
            tables.append(_sizes(results, levels, null))
        if is_null.any() and not is_null.all():
            tables.append(_adjusted_power(results, levels, null))
    if summaries.fits(results):
        tables.append(_estimates(results))
    if others := _other_quantities(results):
        tables.append(_means(results, others))
    if len(failures := summaries.failures(results)):
        tables.append(_failures(failures))
    return tables


def progress_text(results: xr.Dataset) -> str:
    """The size of a study and how much of it is done, in a sentence."""
    results = summaries.check_results(results)
    names = analyses_with(results, "status")
    done, failed, waiting = (
        sum(int((results[f"{name}_status"] == state).sum()) for name in names)
        for state in (DONE, FAILED, NOT_RUN)
    )
    cells, replicates = cell_grid(results).size, results.sizes["replicate"]
    size = (
        f"{cells:,} cell{'s' * (cells != 1)} of {replicates:,} replicate{'s' * (replicates != 1)}"
    )
    state = f"{done:,} analyses done, {failed:,} failed"
    if waiting:
        state += f", {waiting:,} not run"
        if target := json.loads(results.attrs.get("spec", "{}")).get("target_mcse"):
            state += f" (a cell stops at a Monte Carlo error of {target:g})"
    return f"{size}: {state}."


def _rejections(results: xr.Dataset, levels: Any, null: Any) -> Table:
    data, keys = _tidy(summaries.rejection_rates(results, levels, null=null))
    shown = _by_level(data, keys, _with_errors(data, "rate", "mcse", 3))
    note = f"The share of valid replicates with p <= level. {_ERRORS}"
    if data["null"].any():
        first = data[data.level == data.level[0]]
        has_null = first.groupby("analysis")["null"].transform("any")
        meaning = np.select([first["null"], has_null], ["size", "power"], "")
        shown.insert(len(keys) - 1, "rate is", meaning)
    else:
        note += " No cell is marked as null, so there is no verdict on size or size-adjusted power."
    return Table("rejection_rates", "Rejection rates", note, data, shown)


def _sizes(results: xr.Dataset, levels: Any, null: Any) -> Table:
    data, keys = _tidy(summaries.size_verdict(results, levels, null=null))
    data = data[data.pop("null")]
    note = (
        "Liberal or conservative: the exact 99% interval for the size lies above or below the "
        "level. Undecided: too few replicates to tell."
    )
    return Table(
        "size", "Verdict on size", note, data, _by_level(data, keys, data.verdict.tolist())
    )


def _adjusted_power(results: xr.Dataset, levels: Any, null: Any) -> Table:
    data, keys = _tidy(summaries.adjusted_rates(results, levels, null))
    has_null = data.groupby("analysis")["null"].transform("any")
    data = data[has_null & ~data.pop("null")]
    texts = np.where(data.matched, _with_errors(data, "rate", "mcse", 3), "no null cell")
    note = (
        "Critical values come from the null cell with the same graph, steps and other settings; "
        "n/a where it has too few replicates. The errors in parentheses allow for that."
    )
    shown = _by_level(data, keys, texts.tolist())
    return Table("size_adjusted_power", "Size-adjusted power", note, data, shown)


def _estimates(results: xr.Dataset) -> Table:
    data, keys = _tidy(summaries.estimation_summary(results))
    if data.valid.any():
        data = data[data.valid > 0]
    measures = {
        "truth": data.truth.map(figure),
        "mean": data.estimate.map(figure),
        "bias": _with_errors(data, "bias", "bias_mcse"),
        "RMSE": _with_errors(data, "rmse", "rmse_mcse"),
        "coverage": _with_errors(data, "coverage", "coverage_mcse", 3),
        "valid": _counts(data.valid),
    }
    note = f"Coverage is that of the 95% interval. {_ERRORS}"
    return Table("estimates", "Estimates", note, data, _labelled(data, keys, measures))


def _other_quantities(results: xr.Dataset) -> list[str]:
    """The numeric variables that no other table covers."""

    def covered(analysis: str) -> set[str]:
        of_test = _OF_TESTS if f"{analysis}_pvalue" in results else ()
        return BOOKKEEPING.union(of_test, _OF_FITS if analysis in summaries.fits(results) else ())

    return [
        str(name)
        for name, values in results.data_vars.items()
        if "replicate" in values.dims
        and values.dtype.kind in "fiub"
        and values.attrs["quantity"] not in covered(values.attrs["analysis"])
    ]


def _means(results: xr.Dataset, variables: list[str]) -> Table:
    parts = []
    for name in variables:
        part, keys = _tidy(summaries.mean_summary(results, name))
        where = pd.DataFrame({"analysis": results[name].attrs["analysis"]}, part.index)
        parts.append(where.join(part.astype(dict.fromkeys(keys, object))).assign(variable=name))
    data = pd.concat(parts, ignore_index=True)
    measures = ["mean", "mcse", "sd", "valid"]
    keys = ["variable", *data.columns.drop(["analysis", "variable", *measures])]
    data = data[[*keys, *measures]]
    if data.valid.any():
        data = data[data.valid > 0]
    texts = {"mean": _with_errors(data, "mean", "mcse"), "sd": data.sd.map(figure)}
    shown = _labelled(data, keys, texts | {"valid": _counts(data.valid)})
    return Table("means", "Other quantities", _ERRORS, data, shown)


def _failures(data: pd.DataFrame) -> Table:
    groups = data.groupby(["analysis", "kind", "message"], sort=False)["count"]
    totals = groups.agg(replicates="sum", cells="size").reset_index()
    totals = totals.sort_values(["kind", "replicates"], ascending=[True, False], kind="stable")
    shown = totals.assign(replicates=_counts(totals.replicates), cells=_counts(totals.cells))
    note = "A failed replicate is left out of its own analysis only, and is never redrawn."
    columns = ["analysis", "kind", "replicates", "cells", "message"]
    return Table("failures", "Failures and warnings", note, data, shown[columns])


def _tidy(summary: xr.Dataset) -> tuple[pd.DataFrame, list[str]]:
    """A row for each entry of a summary, and the names of the columns that tell rows apart."""
    keys = [str(dim) for dim in summary.valid.dims]
    if not keys:
        return pd.DataFrame({name: [summary[name].item()] for name in summary}), keys
    return summary.to_dataframe(keys).reset_index(), keys


def _by_level(data: pd.DataFrame, keys: list[str], texts: list[str]) -> pd.DataFrame:
    """A column for each level, which is the key that runs fastest."""
    levels = data.level.unique()
    first = data.iloc[:: len(levels)]
    columns = {f"at {label(level)}": texts[i :: len(levels)] for i, level in enumerate(levels)}
    return _labelled(first, keys[:-1], columns | {"valid": _counts(first.valid)})


def _labelled(data: pd.DataFrame, keys: list[str], columns: dict[str, Any]) -> pd.DataFrame:
    """The keys as text, then the columns, whose names a swept setting may share."""
    labels = data[keys].map(lambda value: "" if pd.isna(value) else label(value))
    return pd.concat([labels, pd.DataFrame(columns, data.index)], axis=1)


def _with_errors(
    data: pd.DataFrame, value: str, error: str, decimals: int | None = None
) -> list[str]:
    return [with_error(*pair, decimals) for pair in zip(data[value], data[error], strict=True)]


def _counts(counts: pd.Series) -> list[str]:
    return [f"{int(count):,}" for count in counts]
