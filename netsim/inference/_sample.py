"""What the tests of autocorrelation take: a value for each node, a series, or a fit."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from netsim import _checks
from netsim._types import SeriesLike, ValuesLike
from netsim.errors import InputError
from netsim.graphs.convert import as_graph
from netsim.graphs.graph import Graph
from netsim.graphs.panel import align_series, graph_on
from netsim.labelled.series import is_series
from netsim.models.fields.base import complete_values
from netsim.models.fields.sar import SARFit
from netsim.models.fit import Fit, bare

AnyFit: TypeAlias = Fit | SARFit
Tested: TypeAlias = ValuesLike | SeriesLike | AnyFit


class Subject(NamedTuple):
    """Data on their graph."""

    values: np.ndarray
    """Axes (node,), or (time, node) with NaN for what is missing."""
    graph: Graph
    fit: Any = None
    """The fit whose standardised residuals the values are, if any."""

    @property
    def subject(self) -> str:
        """What is tested, in a word."""
        return "values" if self.fit is None else "residuals"

    def method(
        self, method: str | None, options: tuple[str, ...], copula: Any, dispersion: float
    ) -> Any:
        """A checked method: by default the first option for data, and the bootstrap for a fit."""
        if method is None:
            method = options[0] if self.fit is None else "parametric"
        if _checks.choice("method", method, options) != "parametric":
            if copula is not None or dispersion:
                raise InputError("a copula and dispersion apply only to method='parametric'")
        elif self.fit is None:
            raise InputError("method='parametric' refits a model: pass a fit in place of values")
        return method


def is_fit(thing: Any) -> bool:
    """Whether something is a fitted model that can be simulated and fitted again."""
    return hasattr(type(thing), "refit")


def as_subject(values: Any, graph: Any) -> Subject:
    """Data, or a fit's residuals, on ``graph``. A fit brings its own graph unless given another."""
    if is_fit(values):
        own = values.graph
        graph = own if graph is None else graph_on(as_graph(graph), own.labels)
        return Subject(bare(values).standardized, graph, values)
    if graph is None:
        raise InputError("values need their graph: only a fit brings its own")
    graph = as_graph(graph)
    if is_series(values, graph.n_nodes):
        panel = align_series(values, graph)
        return Subject(panel.values.astype(float, copy=False), panel.graph)
    return Subject(*complete_values(values, graph))


def scaled(deviations: np.ndarray) -> tuple[np.ndarray, Any]:
    """Deviations scaled along the last axis so that their squares add up to 1, and Σ z⁴."""
    z = deviations / np.abs(deviations).max(axis=-1, keepdims=True)  # so that squares stay finite
    z /= np.sqrt((z * z).sum(axis=-1, keepdims=True))
    squares = z * z
    return z, (squares * squares).sum(axis=-1)
