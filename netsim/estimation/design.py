"""The regressors of every model: an intercept, own lags, neighbour means and covariates.

Columns are views of the series and of its neighbour means. They are copied together only a block
of times at once, so a design takes little more memory than its data.
"""

import dataclasses
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netsim.errors import InputError
from netsim.estimation.neighbours import neighbour_means
from netsim.kernels.neighbours import Stages
from netsim.kernels.regression import predict

_BLOCK_ROWS = 2**15  # small enough for a block to stay in cache between kernels
_KEPT_NUMBERS = 2**23


class Column(NamedTuple):
    """One regressor."""

    name: str
    role: str
    """"intercept", "ar", "network", "covariate" or "nonlinear"."""
    values: np.ndarray
    """Broadcasts to (time, node)."""
    lag: int = 0
    stage: int = 0
    per_node: bool = False


class Block(NamedTuple):
    """The rows of a few successive times."""

    times: slice
    response: np.ndarray
    columns: np.ndarray
    """(column, time, node), zero in dropped rows."""
    kept: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Design:
    """A regression over the times from ``first`` on.

    A row is dropped when its value or one of its own lags is missing.
    """

    series: np.ndarray
    means: np.ndarray
    """(stage, time, node) over all times."""
    stages: Stages
    labels: pd.Index
    first: int
    kept: np.ndarray | None
    """(time, node), or None when no row is dropped."""
    columns: tuple[Column, ...]

    @property
    def response(self) -> np.ndarray:
        """(time, node): the values to explain."""
        return self.series[self.first :]

    @property
    def rows(self) -> int:
        """How many rows are kept."""
        return self.response.size if self.kept is None else int(self.kept.sum())

    def lagged(self, values: np.ndarray, lag: int) -> np.ndarray:
        """An array over all times, as it stood ``lag`` steps before each row."""
        return values[self.first - lag : len(values) - lag]

    @cached_property
    def owners(self) -> np.ndarray:
        """The column of each parameter."""
        widths = [len(self.labels) if column.per_node else 1 for column in self.columns]
        return np.repeat(np.arange(len(widths)), widths)

    @property
    def size(self) -> int:
        """The number of parameters."""
        return len(self.owners)

    @cached_property
    def per_node(self) -> bool:
        """Whether any column has a coefficient for each node."""
        return any(column.per_node for column in self.columns)

    @cached_property
    def places(self) -> np.ndarray:
        """(column, node): the parameter that multiplies each. One node stands for all if it can."""
        firsts = np.searchsorted(self.owners, np.arange(len(self.columns)))
        own = np.array([column.per_node for column in self.columns])
        return firsts[:, None] + own[:, None] * np.arange(len(self.labels) if own.any() else 1)

    @cached_property
    def names(self) -> list[str]:
        """The parameters' names."""
        return [name for c in self.columns for name in node_names(c.name, self.labels, c.per_node)]

    def has_role(self, *roles: str) -> np.ndarray:
        """Whether each parameter has one of these roles."""
        return np.array([column.role in roles for column in self.columns])[self.owners]

    def with_columns(self, columns: Sequence[Column]) -> "Design":
        """The same rows with other regressors."""
        return dataclasses.replace(self, columns=tuple(columns))

    def blocks(self) -> Iterator[Block]:
        """All rows, in order of time."""
        small = len(self.columns) * self.response.size <= _KEPT_NUMBERS
        return iter(self._kept_blocks) if small else self._make_blocks()

    def predictor(self, block: Block, theta: np.ndarray) -> np.ndarray:
        """(time, node): the regressors times their coefficients."""
        if self.per_node:
            return np.einsum("cn,ctn->tn", theta[self.places], block.columns)
        eta = np.empty(block.response.shape)
        predict(block.columns.reshape(len(theta), -1), np.ascontiguousarray(theta), eta.ravel())
        return eta

    @cached_property
    def _kept_blocks(self) -> list[Block]:
        return list(self._make_blocks())

    def _make_blocks(self) -> Iterator[Block]:
        times, nodes = self.response.shape
        length = max(_BLOCK_ROWS // nodes, 1)
        for start in range(0, times, length):
            span = slice(start, min(start + length, times))
            columns = np.empty((len(self.columns), span.stop - start, nodes))
            for target, column in zip(columns, self.columns, strict=True):
                target[:] = column.values if len(column.values) == 1 else column.values[span]
            response, kept = self.response[span], None if self.kept is None else self.kept[span]
            if kept is not None:
                columns[:, ~kept], response = 0, np.where(kept, response, 0.0)
            yield Block(span, response, columns, kept)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "_kept_blocks"}


def lag_terms(stages: Sequence[int], staged: bool) -> list[tuple[str, int, int]]:
    """The name, lag and stage of each lag coefficient, in order. Stage 0 is the node itself.

    Models with stages go lag by lag. The others list the network lags and then the own lags.
    """
    lags = range(1, len(stages) + 1)
    if not staged:
        return [(f"network.L{j}", j, 1) for j in lags] + [(f"ar.L{j}", j, 0) for j in lags]
    return [
        (f"network.L{j}.S{r}" if r else f"ar.L{j}", j, r)
        for j in lags
        for r in range(stages[j - 1] + 1)
    ]


def node_names(name: str, labels: pd.Index, per_node: bool = True) -> list[str]:
    """A coefficient's name, or its names at each node."""
    return [f"{name}[{label}]" for label in labels] if per_node else [name]


def build_design(
    series: np.ndarray,
    labels: pd.Index,
    operator: Stages,
    terms: Sequence[tuple[str, int, int]],
    *,
    intercept: bool,
    covariates: Mapping[str, np.ndarray],
    per_node: Collection[str] = (),
    logged: bool = False,
    first: int = 0,
) -> Design:
    """The design of a float series, on the rows that ``first`` lags, or all its own, would keep."""
    first = max(first, *(lag for _, lag, _ in terms))
    times = len(series)
    if times <= first:
        raise InputError(f"{first} lags need at least {first + 1} times, and there are {times}")
    own = np.log1p(series) if logged else series
    means = neighbour_means(operator, own)
    columns = [Column("intercept", "intercept", np.ones((1, 1)))] * intercept
    for name, lag, stage in terms:
        values = (means[stage - 1] if stage else own)[first - lag : times - lag]
        columns.append(Column(name, "network" if stage else "ar", values, lag, stage))
    for name, values in covariates.items():
        if name in {"gamma", *(column.name for column in columns)}:
            raise InputError(f"a covariate cannot be called {name!r}: a coefficient has that name")
        columns.append(Column(name, "covariate", values[first:] if len(values) > 1 else values))
    columns = [column._replace(per_node=column.role in per_node) for column in columns]
    design = Design(series, means, operator, labels, first, _kept(series, first), tuple(columns))
    if design.rows <= design.size:
        raise InputError(
            f"{design.size} coefficients cannot be estimated from {design.rows} rows "
            f"that have their value and its {first} lags"
        )
    return design


def _kept(series: np.ndarray, lags: int) -> np.ndarray | None:
    if not np.isnan(series.min()):
        return None
    present = ~np.isnan(series)
    windows = np.lib.stride_tricks.sliding_window_view(present, lags + 1, axis=0)
    return np.asarray(windows.all(axis=-1))
