"""Results in the stored layout, made from arrays whose summaries are known."""

import json

import numpy as np
import xarray as xr


def made_results(analyses, *, cells=None, null=False, spec=None, truth=None):
    """``analyses`` maps each name to its quantities. A replicate whose first one is NaN failed."""
    cells = cells or {}
    dims = (*cells, "replicate")
    results = xr.Dataset(coords=cells, attrs={"spec": json.dumps(spec or {}), "versions": "{}"})
    for analysis, quantities in analyses.items():
        first = np.asarray(next(iter(quantities.values())), float)
        failed = np.isnan(first).all(axis=tuple(range(len(dims), first.ndim)))
        book = {"status": 1 + failed, "reason": 1 * failed, "warning": 0 * failed}
        for quantity, values in {**quantities, **book}.items():
            attrs = {"analysis": analysis, "quantity": quantity}
            along = (*dims, "parameter")[: np.ndim(values)]
            results[f"{analysis}_{quantity}"] = (along, np.asarray(values), attrs)
        results[f"{analysis}_reason"].attrs["messages"] = '["singular <b>matrix</b>"]'
        results[f"{analysis}_warning"].attrs["messages"] = '["slow"]'
    results["null"] = (dims[:-1], np.broadcast_to(null, failed.shape[:-1]))
    if truth is not None:
        values = np.broadcast_to(list(truth.values()), (*failed.shape[:-1], len(truth)))
        results["truth"] = ((*cells, "parameter"), values)
        results["parameter"] = list(truth)
    return results.assign_coords(replicate=np.arange(failed.shape[-1]))
