"""One cell of a study, and the data of its replicates."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from netsim.errors import InputError
from netsim.graphs.graph import Graph
from netsim.lab.generators import UserModel
from netsim.lab.streams import Stream

if TYPE_CHECKING:
    from netsim.lab.analyses.base import Analysis


@dataclass(frozen=True, eq=False, kw_only=True)
class Cell:
    """Everything that a replicate needs but its index. The keys name its random streams."""

    graph: Any
    """A Graph, or something with ``draw(rng)`` and ``redraw``."""
    model: Any
    steps: int | None
    """None for a field, which has one value for each node."""
    burn_in: int
    start: Any
    covariates: Any
    analyses: Mapping[str, "Analysis"]
    graph_key: str
    data_key: str
    analysis_keys: Mapping[str, str]

    @property
    def effects(self) -> list[str]:
        """The names of the covariates in the model."""
        return list(getattr(self.model, "effects", None) or ())

    @cached_property
    def truth(self) -> dict[str, float]:
        """The model's coefficients, under the names that a fit gives them."""
        return dict(getattr(self.model, "params", {}))

    def covariates_on(self, graph: Graph, names: Sequence[str], times: slice = slice(None)) -> Any:
        """Some covariates, from the study's own or else from the graph's table of nodes."""
        if not names:
            return None
        given = {} if self.covariates is None else self.covariates
        nodes = graph._derive("nodes", lambda: graph.nodes)
        for name in names:
            if name not in given and name not in nodes:
                raise InputError(f"neither covariates nor the graph's nodes have {name!r}")
        return {name: given[name] if name in given else nodes[name] for name in names}


class Sample:
    """The data of one replicate, and what its analyses share."""

    __slots__ = ("_heard", "_shared", "cell", "data", "graph", "index", "stream")
    stream: Stream
    """That of the analysis at work."""

    def __init__(
        self, cell: Cell, index: int, graph: Graph, data: np.ndarray, heard: list[str]
    ) -> None:
        self.cell, self.index, self.graph, self.data = cell, index, graph, data
        self._heard = heard
        self._shared: dict[Hashable, tuple[Any, list[str]]] = {}

    def rng(self) -> np.random.Generator:
        """The generator of the analysis at work, at the start of its stream."""
        return self.stream.at(self.index)

    def shared(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        """Something worked out once for all analyses. Each of them gets its warnings."""
        if key in self._shared:
            self._heard += self._shared[key][1]
        else:
            before = len(self._heard)
            self._shared[key] = compute(), self._heard[before:]
        return self._shared[key][0]


class Simulator:
    """Draws the replicates of a cell, in one thread. Building it checks the model on its graph."""

    def __init__(self, cell: Cell, previous: "Simulator | None" = None) -> None:
        self.cell = cell
        self._data_stream, self._graph_stream = Stream(cell.data_key), Stream(cell.graph_key)
        self._source = (cell.graph_key, cell.graph)
        self._redraw = getattr(cell.graph, "redraw", False)
        if isinstance(cell.graph, Graph):
            self._fixed = self._on(cell.graph)
        elif not self._redraw:
            # Neighbouring cells mostly share their graph, with the stages worked out on it.
            shared = previous if previous and previous._source == self._source else None
            graph = shared.setting(0)[0] if shared else cell.graph.draw(self._graph_stream.at(0))
            self._fixed = self._on(graph)

    def setting(self, index: int) -> tuple[Graph, Callable[[np.random.Generator], np.ndarray]]:
        """The graph of a replicate, and the model's sampler on it."""
        if self._redraw:
            return self._on(self.cell.graph.draw(self._graph_stream.at(index)))
        return self._fixed

    def sample(self, index: int, heard: list[str]) -> Sample:
        graph, draw = self.setting(index)
        return Sample(self.cell, index, graph, draw(self._data_stream.at(index)), heard)

    def _on(self, graph: Graph) -> tuple[Graph, Callable[[np.random.Generator], np.ndarray]]:
        cell = self.cell
        if cell.steps is None:
            return graph, cell.model._sampler(graph)
        covariates = cell.covariates_on(graph, cell.effects)
        if isinstance(cell.model, UserModel):
            covariates = cell.covariates
        return graph, cell.model._sampler(
            graph, cell.steps, burn_in=cell.burn_in, start=cell.start, covariates=covariates
        )
