"""Results while they are gathered, and their layout as a Dataset."""

import json
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from netsim import _memory
from netsim.lab.batch import DONE, FAILED, NOT_RUN, Batch, Outcome
from netsim.lab.replicate.cell import Column
from netsim.lab.settings.grid import Grid
from netsim.lab.settings.spec import Spec

FORMAT_VERSION = 1
NOTES = ("reason", "warning")
SHARDS = "shards"
"""The attribute that lists the shards which a folder is for, if it is not for the whole study."""
BOOKKEEPING_BYTES = 9
COPIES = 3
"""While results are saved, memory holds the records, their Dataset and the file's content."""

_STATUS = {
    "flag_values": np.array([NOT_RUN, DONE, FAILED], np.int8),
    "flag_meanings": "not_run done failed",
}
_FIRST_PARAMETERS = ("intercept", "network", "ar")


class Records:
    """What one analysis gave, in arrays with the axes (cell, replicate)."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.status = np.zeros(shape, np.int8)
        self.codes = {note: np.zeros(shape, np.int32) for note in NOTES}
        self.messages: dict[str, dict[str, int]] = {note: {} for note in NOTES}
        self.columns: dict[Column, np.ndarray] = {}
        self.reference: str | None = None

    def declare(self, columns: Iterable[Column]) -> None:
        """Make room for columns that are new."""
        new = [column for column in columns if column not in self.columns]
        size = COPIES * 8 * self.status.size * len(new)
        _memory.require(size, f"a result of {len(new):,} quantities")
        self.columns |= {column: np.full(self.status.shape, np.nan) for column in new}

    def add(self, where: tuple[int, slice], outcome: Outcome) -> None:
        self.declare(outcome.columns)
        for column, values in zip(outcome.columns, outcome.values, strict=True):
            self.columns[column][where] = values
        if outcome.messages:
            self._note("reason", where, outcome.reason, outcome.messages)
            self._note("warning", where, outcome.warning, outcome.messages)
        # Last, so that an interruption leaves these replicates not run.
        self.status[where] = np.where(outcome.reason, FAILED, DONE)

    def copy(self, other: "Records", source: tuple[Any, Any], target: tuple[Any, Any]) -> None:
        for column, values in other.columns.items():
            self.columns[column][target] = values[source]
        for note in NOTES:
            self._note(note, target, other.codes[note][source], list(other.messages[note]))
        self.status[target] = other.status[source]

    def fill(self, other: "Records", rows: np.ndarray) -> int:
        """Take what is not run here from records whose cells are ``rows``. Count disagreements."""
        cells, replicates = theirs = np.nonzero(other.status)
        mine = rows[cells], replicates
        new = self.status[mine] == NOT_RUN
        same = self.status[mine] == other.status[theirs]
        source, target = (cells[new], replicates[new]), (mine[0][new], replicates[new])
        for column, values in other.columns.items():
            same &= agree(self.columns[column][mine], values[theirs])
        self.copy(other, source, target)
        return int((~new & ~same).sum())

    def _note(self, note: str, where: Any, codes: np.ndarray, messages: list[str]) -> None:
        known, recoded = self.messages[note], np.zeros(len(messages) + 1, np.int32)
        for code in np.unique(codes[codes > 0]):
            recoded[code] = known.setdefault(messages[code - 1], len(known) + 1)
        self.codes[note][where] = recoded[codes]

    def sorted_notes(self, note: str) -> tuple[np.ndarray, list[str]]:
        """Codes and messages in an order that does not depend on which batch came first."""
        known = self.messages[note]
        if not known:
            return np.zeros(self.status.shape, np.int8), []
        messages = sorted(known)
        recoded = np.zeros(len(known) + 1, np.min_scalar_type(-len(known) - 1))
        recoded[[known[message] for message in messages]] = np.arange(len(known)) + 1
        return recoded[self.codes[note]], messages


class Results:
    """Every analysis's records for the cells of a specification."""

    def __init__(self, spec: Spec, attrs: dict[str, Any]) -> None:
        self.spec, self.attrs, self.grid = spec, attrs, Grid(spec)
        self.shape = (self.grid.size, spec["replications"])
        self.records = {name: Records(self.shape) for name in spec["analyses"]}
        self.null = np.zeros(self.grid.size, bool)
        self.truth: dict[str, np.ndarray] = {}

    def add(self, batch: Batch) -> None:
        for name, outcome in batch.outcomes.items():
            self.records[name].add((batch.cell, slice(batch.start, batch.stop)), outcome)

    def set_truth(self, cells: Any, truth: Iterable[tuple[str, Any]]) -> None:
        for parameter, values in truth:
            if parameter not in self.truth:
                self.truth[parameter] = np.full(self.grid.size, np.nan)
            self.truth[parameter][cells] = values

    def copy(self, other: "Results", source: Any, target: Any) -> None:
        """Take the cells ``source`` of other results as the cells ``target`` of these."""
        both = slice(min(self.shape[1], other.shape[1]))
        self.describe(other, source, target)
        for name in self.records.keys() & other.records.keys():
            self.records[name].copy(other.records[name], (source, both), (target, both))

    def fill(self, other: "Results", rows: np.ndarray) -> int:
        """As `Records.fill`, for every analysis of other results, which these have room for."""
        return sum(self.records[name].fill(each, rows) for name, each in other.records.items())

    def describe(self, other: "Results", source: Any, target: Any) -> None:
        """As `copy`, but only what is known before any replicate has run."""
        for name in self.records.keys() & other.records.keys():
            mine, theirs = self.records[name], other.records[name]
            agreed = not mine.columns or mine.reference == theirs.reference
            mine.reference = theirs.reference if agreed else None
            mine.declare(theirs.columns)
        self.null[target] = other.null[source]
        self.set_truth(target, ((name, values[source]) for name, values in other.truth.items()))

    def to_dataset(self) -> xr.Dataset:
        """The results in their stored layout. Single quantities share memory with the records."""
        grid, labels = self.grid, self._labels()
        dims, shape = (*grid.dims, "replicate"), (*grid.shape, self.shape[1])
        variables: dict[str, Any] = {}

        def put(name: str, quantity: str, values: np.ndarray, *extra: str, **attrs: Any) -> None:
            variable = f"{name}_{quantity}"
            while variable in variables or variable in dims:
                variable += "_"  # a user's function chose the name, and its work must be kept
            attrs = {"analysis": name, "quantity": quantity, **attrs}
            variables[variable] = ((*dims, *extra), values.reshape(shape + values.shape[2:]), attrs)

        for name, records in self.records.items():
            for quantity in sorted(c for c in records.columns if isinstance(c, str)):
                known = quantity == "pvalue" and records.reference
                law: dict[str, Any] = {"reference": records.reference} if known else {}
                put(name, quantity, records.columns[quantity], **law)
            for quantity, dim in sorted({c[:2] for c in records.columns if not isinstance(c, str)}):
                parts = [records.columns.get((quantity, dim, label)) for label in labels[dim]]
                put(name, quantity, _stacked(parts, self.shape), dim)
            put(name, "status", records.status, **_STATUS)
            for note in NOTES:
                codes, messages = records.sorted_notes(note)
                put(name, note, codes, messages=json.dumps(messages))
        variables["null"] = (grid.dims, self.null.reshape(grid.shape))
        if "parameter" in labels:
            truth = _stacked([self.truth.get(p) for p in labels["parameter"]], (grid.size,))
            variables["truth"] = ((*grid.dims, "parameter"), truth.reshape(*grid.shape, -1))
        coords = {axis.dim: axis.coordinate for axis in grid.axes}
        coords |= {"replicate": np.arange(self.shape[1])}
        coords |= {dim: np.array(values) for dim, values in labels.items()}
        attrs = {"format_version": FORMAT_VERSION, **self.attrs, "spec": json.dumps(self.spec)}
        return xr.Dataset(variables, coords, attrs)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Results":
        attrs = {k: v for k, v in dataset.attrs.items() if k not in ("format_version", "spec")}
        results = cls(json.loads(dataset.attrs["spec"]), attrs)
        results.null = dataset["null"].values.reshape(-1)
        if "truth" in dataset:
            truth = dataset["truth"].values.reshape(results.grid.size, -1).T
            named = zip(dataset["parameter"].values.tolist(), truth, strict=True)
            results.set_truth(slice(None), (p for p in named if not np.isnan(p[1]).all()))
        for variable in dataset.data_vars.values():
            if "analysis" not in variable.attrs:
                continue
            records = results.records[variable.attrs["analysis"]]
            quantity, dim = variable.attrs["quantity"], str(variable.dims[-1])
            values = variable.values.reshape(*results.shape, -1)
            records.reference = variable.attrs.get("reference", records.reference)
            if quantity == "status":
                records.status = values[..., 0]
            elif quantity in NOTES:
                messages = json.loads(variable.attrs["messages"])
                records.codes[quantity][:] = values[..., 0]
                records.messages[quantity] = {m: code for code, m in enumerate(messages, 1)}
            elif dim == "replicate":
                records.columns[quantity] = values[..., 0]
            else:
                for place, label in enumerate(dataset[dim].values.tolist()):
                    records.columns[quantity, dim, label] = values[..., place]
        return results

    def _labels(self) -> dict[str, list[Any]]:
        """The labels along each dimension of a quantity, over all analyses."""
        found: dict[str, set[Any]] = {"parameter": set(self.truth)} if self.truth else {}
        for records in self.records.values():
            for column in records.columns:
                if not isinstance(column, str):
                    found.setdefault(column[1], set()).add(column[2])
        return {dim: sorted(labels, key=_label_order) for dim, labels in sorted(found.items())}


def agree(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Where results are the same, but for how two processors round and where solvers stop."""
    return np.isclose(one, other, rtol=1e-4, atol=1e-8, equal_nan=True)


def _stacked(parts: list[np.ndarray | None], shape: tuple[int, ...]) -> np.ndarray:
    absent = np.broadcast_to(np.nan, shape)
    return np.stack([absent if part is None else part for part in parts], axis=-1)


def _label_order(label: Any) -> tuple[Any, ...]:
    """Numbers by size; parameters as in a fit, with L2 before L10."""
    if not isinstance(label, str):
        return (-1, label)
    family = re.split(r"\W", label)[0]
    rank = _FIRST_PARAMETERS.index(family) if family in _FIRST_PARAMETERS else 3
    return (rank, re.sub(r"\d+", lambda digits: digits[0].zfill(12), label), label)
