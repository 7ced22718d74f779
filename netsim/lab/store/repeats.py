"""Replicates that appear twice, in results that were joined with ``xarray.concat``."""

from typing import Any

import numpy as np
import xarray as xr

from netsim.errors import warn
from netsim.lab.batch import NOT_RUN
from netsim.lab.store.results import NOTES, agree


def counted_once(results: xr.Dataset) -> xr.Dataset:
    """The results without the later copies of a replicate.

    A run begins where the numbers of the replicates fall back. It repeats earlier runs if it agrees
    with them wherever both have a result. Otherwise it has another seed, and all of it counts.
    """
    if "replicate" not in results.indexes or results.indexes["replicate"].is_unique:
        return results
    _, labels = np.unique(results["replicate"].values, return_inverse=True)
    results = results.copy(deep=True)
    analyses = _by_analysis(results)
    ran = {name: parts["status"] > NOT_RUN for name, parts in analyses.items()}
    repeated = {name: np.zeros_like(each) for name, each in ran.items()}
    # For each seed, the place at which each cell's replicates were first seen, or -1.
    seeds: list[dict[str, np.ndarray]] = []
    for run in np.split(np.arange(len(labels)), np.flatnonzero(np.diff(labels) <= 0) + 1):
        seed = next((s for s in seeds if _repeats(analyses, ran, s, run, labels[run])), None)
        if seed is None:
            seeds.append(
                seed := {n: np.full((labels.max() + 1, *ran[n].shape[1:]), -1) for n in ran}
            )
        for name, first in seed.items():
            known = first[labels[run]]
            repeated[name][run] = ran[name][run] & (known >= 0)
            places = run.reshape(-1, *[1] * (known.ndim - 1))
            first[labels[run]] = np.where(ran[name][run] & (known < 0), places, known)
    touched, kept = np.zeros((2, len(labels)), bool)
    for name, parts in analyses.items():
        for quantity, values in parts.items():
            values[repeated[name]] = NOT_RUN if quantity in ("status", *NOTES) else np.nan
        touched |= repeated[name].reshape(len(labels), -1).any(axis=1)
        kept |= (ran[name] & ~repeated[name]).reshape(len(labels), -1).any(axis=1)
    if touched.any():
        warn(
            f"{touched.sum():,} replicates repeat earlier ones, and count once: join runs of one "
            "seed with merge_results"
        )
    return results.isel(replicate=kept | ~touched)


def _by_analysis(results: xr.Dataset) -> dict[str, dict[str, np.ndarray]]:
    """Views of each analysis's quantities, whose first axes are the replicate and the cell."""
    found: dict[str, dict[str, Any]] = {}
    for variable in results.data_vars.values():
        if "analysis" in variable.attrs and "replicate" in variable.dims:
            found.setdefault(variable.attrs["analysis"], {})[variable.attrs["quantity"]] = variable
    views = {}
    for name, parts in found.items():
        if "status" in parts:
            dims = parts["status"].transpose("replicate", ...).dims
            views[name] = {q: part.transpose(*dims, ...).values for q, part in parts.items()}
    return views


def _repeats(
    analyses: dict[str, dict[str, np.ndarray]],
    ran: dict[str, np.ndarray],
    seed: dict[str, np.ndarray],
    run: np.ndarray,
    labels: np.ndarray,
) -> bool:
    for name, parts in analyses.items():
        first = seed[name][labels]
        place, *cell = both = np.nonzero(ran[name][run] & (first >= 0))
        for quantity in parts.keys() - NOTES:  # whose codes are each run's own
            values = parts[quantity]
            if not agree(values[(run[place], *cell)], values[(first[both], *cell)]).all():
                return False
    return True
