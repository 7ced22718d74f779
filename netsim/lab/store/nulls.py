"""Which cells of stored results are under the null, and which null cell each of the others has."""

import itertools
import json
import numbers
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from netsim import _checks
from netsim.errors import InputError
from netsim.models.registry import MODELS

Null: TypeAlias = Mapping[str, Any] | xr.DataArray | bool
"""Which cells are under the null: coordinates such as {"gamma": 0}, or a truth value for each."""


def cell_grid(results: xr.Dataset) -> xr.DataArray:
    """The number of each cell, over the cell dimensions."""
    status = next(v for v in results.data_vars.values() if v.attrs.get("quantity") == "status")
    first = status.isel(replicate=0, drop=True)
    return xr.DataArray(np.arange(first.size).reshape(first.shape), first.coords, first.dims)


def null_cells(results: xr.Dataset, null: Any = None) -> xr.DataArray:
    """True for each cell that is under the null: as stored, unless ``null`` overrides it."""
    grid = cell_grid(results)
    if null is None:
        null = results.get("null", False)
    elif isinstance(null, Mapping):
        chosen = [_where(grid, dim, values) for dim, values in null.items()]
        null = sum(chosen, xr.zeros_like(grid)) == len(chosen)
    elif not isinstance(null, bool | xr.DataArray):
        raise InputError(f"null must be like {{'gamma': 0}}, or a boolean DataArray, not {null!r}")
    null = xr.DataArray(null)
    if null.dtype != bool or not set(null.dims) <= set(grid.dims):
        raise InputError(f"null must be true or false for each cell, along {list(grid.dims)}")
    null = null.reindex_like(grid, fill_value=False).broadcast_like(grid)
    return grid.copy(data=null.transpose(*grid.dims).values)


def null_by_test(results: xr.Dataset, tests: list[str], null: Any = None) -> xr.DataArray:
    """`null_cells` for each test.

    The stored null of a series is that it is linear. A linear series is still autocorrelated, so
    a test of that has no null cell unless ``null`` names one.
    """
    spec = json.loads(results.attrs.get("spec", "{}"))

    def applies(name: str) -> bool:
        table = spec.get("analyses", {}).get(name, {})
        if null is not None or table.get("kind") != "ljung_box" or table.get("residuals"):
            return True
        return spec.get("model", {}).get("kind") not in MODELS

    return xr.DataArray(list(map(applies, tests)), {"analysis": tests}) & null_cells(results, null)


def _where(grid: xr.DataArray, dim: str, values: Any) -> xr.DataArray:
    labels = grid[_checks.choice("a key of null", dim, [str(dim) for dim in grid.dims])]
    known = [_comparable(label) for label in labels.values.tolist()]
    chosen = np.zeros(len(known), bool)
    for value in np.atleast_1d(np.array(values, object)):
        if not any(same := [label == _comparable(value) for label in known]):
            raise InputError(
                f"no cell has {dim} = {value}: it takes {_checks.listing(labels.data)}"
            )
        chosen |= same
    return labels.copy(data=chosen)


def _comparable(label: Any) -> Any:
    """A label such that 0.3, 3 * 0.1 and "0.30" are the same."""
    value = _parsed(label)
    return f"{value:z.12g}" if isinstance(value, numbers.Real) else value


def null_partners(results: xr.Dataset, null: xr.DataArray) -> np.ndarray:
    """For each cell, the number of the null cell that differs only in the effect, or -1."""
    settings, is_null = _cell_settings(results), null.values.ravel()
    effect = _effect_settings(settings, is_null)
    design = settings.drop(columns=effect).to_numpy()
    sizes = settings[effect].to_numpy()
    candidates: dict[tuple[str, ...], list[int]] = {}
    for cell in np.flatnonzero(is_null).tolist():
        candidates.setdefault(tuple(design[cell]), []).append(cell)
    partners = np.full(len(is_null), -1)
    for cell in range(len(is_null)):
        if found := candidates.get(tuple(design[cell])):
            nearest = found[(sizes[found] != sizes[cell]).sum(axis=1).argmin()]
            partners[cell] = cell if is_null[cell] else nearest
    return partners


def _effect_settings(settings: pd.DataFrame, is_null: np.ndarray) -> list[str]:
    """The settings that move a cell away from the null."""
    form = [key for key in settings if key.startswith("model.nonlinear")]
    rows = [tuple(row) for row in settings[form].to_numpy()]
    if len(set(zip(rows, is_null, strict=True))) == len(set(rows)):
        return form
    # Fields and users' models: a model setting whose null values no other cell takes.
    return [
        key
        for key, values in settings.items()
        if key in form
        or (key.startswith("model") and set(values[is_null]).isdisjoint(values[~is_null]))
    ]


def _cell_settings(results: xr.Dataset) -> pd.DataFrame:
    """A row for each cell and a column for each dotted key of the study file, as text."""
    spec = json.loads(results.attrs.get("spec", "{}"))
    grid = cell_grid(results)
    base = _flat({key: spec[key] for key in spec if key not in ("sweep", "cases")})
    axes = [_changes(spec, str(dim), grid[dim].values.tolist()) for dim in grid.dims]
    rows = []
    for combination in itertools.product(*axes):
        row = dict(base)
        for key, value in (item for change in combination for item in change.items()):
            if isinstance(value, dict):
                row = {old: text for old, text in row.items() if not old.startswith(f"{key}.")}
            row |= _flat({key: value})
        rows.append(row)
    return pd.DataFrame(rows, range(grid.size), dtype=object).fillna("")


def _changes(spec: dict[str, Any], dim: str, labels: list[Any]) -> list[dict[str, Any]]:
    """What each label of a cell dimension sets."""
    if dim == "case":
        cases = {case.get("name", place): case for place, case in enumerate(spec.get("cases", []))}
        found = [cases.get(label, {"case": label}) for label in labels]
        return [{key: case[key] for key in case if key != "name"} for case in found]
    keys = [k for k in spec.get("sweep", {}) if dim in (k.rpartition(".")[2], k.replace(".", "_"))]
    key = keys[0] if keys else f"model.{dim}"
    return [{key: _parsed(label)} for label in labels]


def _parsed(label: Any) -> Any:
    try:
        return json.loads(label)
    except (TypeError, ValueError):
        return label


def _flat(table: dict[str, Any], prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = repr(json.loads(json.dumps(value), parse_int=float))
    return flat
