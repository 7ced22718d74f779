"""A series as the rows of a regression, with its neighbour means and covariates.

Regressors are views of these. They are copied together only a block of times at once, so a fit
takes little more memory than its data.
"""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netsim.errors import InputError
from netsim.estimation.packed import BLOCK_ROWS
from netsim.graphs.changing import ChangingGraph, graphs_at
from netsim.graphs.graph import Graph


class Inputs(NamedTuple):
    """What a mean reads besides the series, over some successive times."""

    graph: Graph
    steps: int
    covariates: Mapping[str, np.ndarray]
    """Arrays of shape (1, N), (T, 1) or (T, N)."""

    origin: int = 0
    """The number of the first time, for seasons and trends. A series begins at 0."""
    graphs: tuple[Graph, ...] = ()
    """If the graph changes, the one in force at each time."""
    memory: np.ndarray | None = None
    """(node): what a mean with feedback carries over from the times before."""

    @classmethod
    def at(
        cls, graph: Graph, times: pd.Index, covariates: Mapping[str, np.ndarray], origin: int = 0
    ) -> "Inputs":
        """With the graphs of these times."""
        if not isinstance(graph, ChangingGraph):
            return cls(graph, len(times), covariates, origin)
        distinct, which = graphs_at(graph, times)
        return cls(graph, len(times), covariates, origin, tuple(distinct[k] for k in which))

    def cut(self, start: int, stop: int) -> "Inputs":
        """Those of fewer times."""
        covariates = {name: at(z, slice(start, stop)) for name, z in self.covariates.items()}
        origin, graphs = self.origin + start, self.graphs[start:stop]
        return Inputs(self.graph, stop - start, covariates, origin, graphs)

    def stretches(self) -> list[tuple[slice, Graph]]:
        """Each run of times with one graph."""
        graphs = self.graphs or (self.graph,)
        starts = [t for t, graph in enumerate(graphs) if not t or graph is not graphs[t - 1]]
        ends = zip(starts, [*starts[1:], self.steps], strict=True)
        return [(slice(start, stop), graphs[start]) for start, stop in ends]


class Block(NamedTuple):
    """A mean at the rows of a few successive times."""

    times: slice
    response: np.ndarray
    columns: np.ndarray
    """(term, time, node): D = ∂η/∂θ, zero in dropped rows."""
    kept: np.ndarray | None
    eta: Any
    """(time, node): the predictor, or None if it is D θ."""
    bend: Callable[[np.ndarray, np.ndarray], None] | None
    """Given e and the products (term, term, node), takes Σ_t e ∂²η from their lower triangle."""
    parts: Mapping[str, np.ndarray] | None = None
    """If η is a sum of components, each under the role that it plays."""


class Rows:
    """The times from ``first`` on. A row is dropped when its value or an own lag is missing.

    ``neighbours(graph, values)`` gives the means (stage, time, node) of values (time, node).
    """

    def __init__(
        self,
        series: np.ndarray,
        inputs: Inputs,
        neighbours: Callable[[Graph, np.ndarray], np.ndarray],
        first: int,
        logged: bool = False,
    ) -> None:
        if (times := len(series)) <= first:
            raise InputError(f"{first} lags need at least {first + 1} times, and there are {times}")
        self.series, self.inputs, self.neighbours, self.first = series, inputs, neighbours, first
        self.response, self.labels = series[first:], inputs.graph.labels
        self.own = np.log1p(series) if logged else series
        self.kept = kept_rows(series, first)
        """(time, node), or None when no row is dropped."""
        self.window = slice(None)
        self._by_lag: dict[int, np.ndarray] = {}

    def changed(self, kept: np.ndarray | None, own: np.ndarray | None = None) -> "Rows":
        """With other rows kept, and perhaps with other values for the regressors to be made of."""
        rows = copy.copy(self)
        vars(rows).pop("count", None)
        vars(rows).update({"kept": kept} | ({} if own is None else {"own": own, "_by_lag": {}}))
        return rows

    @cached_property
    def count(self) -> int:
        """How many rows are kept."""
        return self.response.size if self.kept is None else int(self.kept.sum())

    @property
    def means(self) -> np.ndarray:
        """(stage, time, node) over all times, by the graph of the time after."""
        return self._means_for(1)

    def _means_for(self, lag: int) -> np.ndarray:
        """Each time's means by the graph in force ``lag`` steps later."""
        graphs = self.inputs.graphs
        if (lag := lag if graphs else 1) not in self._by_lag:
            later = graphs[lag:] + graphs[-1:] * lag
            self._by_lag[lag] = by_graph(self.neighbours, later or self.inputs.graph, self.own)
        return self._by_lag[lag]

    def with_neighbours(self, neighbours: Callable[[Graph, np.ndarray], np.ndarray]) -> "Rows":
        """The same rows with other means."""
        rows = copy.copy(self)
        vars(rows).update(neighbours=neighbours, _by_lag={})
        return rows

    def lagged(self, values: np.ndarray, lag: int) -> np.ndarray:
        """An array over all times, as it stood ``lag`` steps before each row."""
        return values[self.first - lag : len(values) - lag]

    def past(self, lag: int, stage: int) -> np.ndarray:
        """Each row's own lag at stage 0, or else its neighbours' mean."""
        return self.lagged(self._means_for(lag)[stage - 1] if stage else self.own, lag)

    def within(self, times: slice) -> "Rows":
        """The same, with the `spans` of some times alone."""
        rows = copy.copy(self)
        rows.window = times
        return rows

    def spans(self) -> Iterator[slice]:
        """The times of each block."""
        times, nodes = self.response.shape
        (start, stop, _), length = self.window.indices(times), max(BLOCK_ROWS // nodes, 1)
        return (slice(t, min(t + length, stop)) for t in range(start, stop, length))

    def block(
        self,
        times: slice,
        slopes: Sequence[np.ndarray | float | tuple[np.ndarray, np.ndarray]],
        eta: np.ndarray | None = None,
        bend: Callable[[np.ndarray, np.ndarray], None] | None = None,
    ) -> Block:
        """The block with these derivatives of its predictor, one for each term.

        A pair stands for its product.
        """
        response, kept = self.response[times], None if self.kept is None else self.kept[times]
        columns = np.empty((len(slopes), *response.shape))
        for column, values in zip(columns, slopes, strict=True):
            if isinstance(values, tuple):
                np.multiply(*values, out=column)
            else:
                column[:] = values
        if kept is not None:
            columns[:, ~kept], response = 0, np.where(kept, response, 0.0)
            eta = None if eta is None else np.where(kept, eta, 1.0)
        return Block(times, response, columns, kept, eta, bend)


def by_graph(
    apply: Callable[[Graph, np.ndarray], np.ndarray],
    graphs: Graph | Sequence[Graph],
    values: np.ndarray,
) -> np.ndarray:
    """``apply(graph, values)`` with each time's own graph. It returns (..., time, node)."""
    if isinstance(graphs, Graph):
        return apply(graphs, values)
    times: dict[int, list[int]] = {}
    for time, graph in enumerate(graphs):
        times.setdefault(id(graph), []).append(time)
    parts = [apply(graphs[some[0]], values[some]) for some in times.values()]
    return np.concatenate(parts, axis=-2).take(np.argsort(np.concatenate([*times.values()])), -2)


def at(values: np.ndarray, times: slice) -> np.ndarray:
    """Some times of an array that broadcasts to (time, node)."""
    return values[times] if len(values) > 1 else values


def kept_rows(series: np.ndarray, lags: int) -> np.ndarray | None:
    """Which rows after the first ``lags`` have their value and its lags, unless all do."""
    if len(series) <= lags or not np.isnan(series.min()):
        return None
    windows = np.lib.stride_tricks.sliding_window_view(~np.isnan(series), lags + 1, axis=0)
    return np.asarray(windows.all(axis=-1))
