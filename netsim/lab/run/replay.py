"""One replicate, run again in this process with everything kept."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from netsim import _checks, limits
from netsim.errors import InputError
from netsim.graphs.graph import Graph
from netsim.lab.analyses.base import plan
from netsim.lab.design.cells import Design
from netsim.lab.replicate.capture import captured, reason
from netsim.lab.replicate.cell import Sample, Simulator
from netsim.lab.replicate.streams import Stream
from netsim.lab.run import extend
from netsim.models.streams import streaming


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """What `Study.replay` returns.

    Attributes
    ----------
    graph : Graph
    data : DataArray or Series
        The series (time, node), or a field's value for each node.
    covariates : dict
        Those that the model uses, as arrays of shape (1, N), (T, 1) or (T, N).
    results : dict
        What each analysis returned, such as a test result or a fit, or the exception that it
        raised, with its traceback.
    warnings : dict
        The warnings of each analysis.
    """

    graph: Graph
    data: xr.DataArray | pd.Series
    covariates: dict[str, np.ndarray]
    results: dict[str, Any]
    warnings: dict[str, list[str]]

    def __repr__(self) -> str:
        lines = [f"{name}: {result!r}" for name, result in self.results.items()]
        return "\n".join([f"Data of shape {self.data.shape} on {self.graph!r}", *lines])


def as_stored(design: Design, attrs: dict[str, Any]) -> Design:
    """A study under the rules of the run that has these attributes."""
    design = design.under(spec := json.loads(attrs["spec"]))
    if found := extend.differences(design.restated(attrs), spec, design.attrs, design.spec):
        raise InputError(f"the run is of a different study: {found}")
    return design


def replay(design: Design, replicate: int, labels: dict[str, Any], names: list[str]) -> Replay:
    """Draw a replicate and run the named analyses on it. A failed simulation raises its error."""
    cell = design.cells[design.grid.find(labels)]
    index = _checks.integer("replicate", replicate, 0, limits.REPLICATIONS)
    results, warnings = dict[str, Any](), {}
    with captured() as heard, streaming(cell.stream):
        simulator = Simulator(cell)
        heard.clear()
        sample = simulator.sample(index, heard)
        from_simulation = len(heard)
        for name in names:
            sample.stream = Stream(cell.analysis_keys[name])
            try:
                run, record, *_ = plan(cell.analyses[name], cell)
                record(results.setdefault(name, run(sample)))
            except Exception as error:
                reason(error)
                results[name] = error
            warnings[name] = list(dict.fromkeys(heard))
            del heard[from_simulation:]
    return Replay(
        sample.graph, _labelled(sample), sample.covariates(cell.effects), results, warnings
    )


def _labelled(sample: Sample) -> xr.DataArray | pd.Series:
    if sample.data.ndim == 1:
        return pd.Series(sample.data, sample.graph.labels, name="value")
    return xr.DataArray(sample.data, {"time": range(len(sample.data)), "node": sample.graph.labels})
