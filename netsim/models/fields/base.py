"""What fields share. A field is a model of one value for each node."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse

from netsim import _checks, limits
from netsim._types import GraphLike, Numbers, Weights
from netsim._value import Value
from netsim.errors import InputError
from netsim.estimation.terms import Term, names
from netsim.graphs.convert import as_graph
from netsim.graphs.graph import Graph
from netsim.graphs.panel import align_values
from netsim.graphs.stages import WEIGHTS, shared_weights


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Field(Value):
    """Normal noise, spread over the graph by a coefficient for each stage."""

    counts: ClassVar[bool] = False

    intercept: float = 0.0
    network: Numbers = 0.0
    sigma: float = 1.0
    weights: Weights | None = None

    def __post_init__(self) -> None:
        given = self.network
        network = _checks.numbers(
            "network", given.tolist() if isinstance(given, np.ndarray) else given
        )
        _checks.integer("the number of stages in network", len(network), 0, limits.STAGES)
        if self.weights is not None:
            _checks.choice("weights", self.weights, WEIGHTS)
        self._set(
            intercept=_checks.number("intercept", self.intercept),
            network=network[0] if len(network) == 1 else network,
            sigma=_checks.number("sigma", self.sigma, 0, strict=True),
        )

    @property
    def order(self) -> int:
        """The number of stages."""
        return len(self._coefficients)

    @property
    def params(self) -> pd.Series:
        """The coefficients: ``intercept``, ``network.S1``, ``network.S2`` and so on."""
        return pd.Series([self.intercept, *self._coefficients], parameter_names(self.order))

    def simulate(self, graph: GraphLike, *, rng: _checks.Seed = None) -> pd.Series:
        """Draw a value for each node.

        Parameters
        ----------
        graph : Graph
        rng : int or Generator, optional
        """
        graph = as_graph(graph)
        return pd.Series(self._sampler(graph)(_checks.generator(rng)), graph.labels, name="value")

    def _sampler(self, graph: Any) -> Callable[[np.random.Generator], np.ndarray]:
        raise NotImplementedError

    @property
    def _coefficients(self) -> np.ndarray:
        return np.atleast_1d(self.network)

    def _mixing(self, graph: Graph) -> sparse.csr_array:
        """Σ_l network_l T_l."""
        stages = zip(
            self._coefficients, shared_weights(graph, self.order, self.weights), strict=True
        )
        return sum((b * stage for b, stage in stages), sparse.csr_array((graph.n_nodes,) * 2))


def parameter_names(order: int, series: bool = False) -> list[str]:
    """The names of a field's coefficients, or of those of a series of fields."""
    network = [Term("network", 0, r + 1, staged=True) for r in range(order)]
    return names([Term("intercept"), *network, *[Term("ar", 1)] * series])


def complete_values(values: Any, graph: Any) -> tuple[np.ndarray, Graph]:
    """As `align_values`, but a missing value is an error."""
    numbers, graph = align_values(values, graph)
    if (missing := np.isnan(numbers)).any():
        raise InputError(
            f"the value is missing at {_checks.listing(graph.labels[missing])}: fill it in, or "
            "leave the node out of both the values and the graph"
        )
    return numbers, graph
