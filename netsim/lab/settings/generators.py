"""The graphs and models that only a study has: a graph file, and the user's own functions."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from netsim import _checks
from netsim._value import Value
from netsim.errors import InputError
from netsim.graphs.convert import as_graph
from netsim.graphs.graph import Graph
from netsim.lab.settings import usercode
from netsim.labelled.labels import as_labels, locate
from netsim.labelled.series import as_numbers, unpack_series


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GraphFile(Value):
    """A graph in a file, perhaps with a table of its nodes, perhaps cut to its first nodes.

    ``nodes`` is a path, or a table of ``path`` and the options of `netsim.read_nodes`. The fields
    after ``first`` are the options of `netsim.read_graph`.
    """

    kind: ClassVar[str] = "file"
    path: str
    directed: bool = False
    nodes: str | dict[str, object] | None = None
    first: int | None = None
    ends: list[str] | None = None
    measure: str | None = None
    node: str | list[str] | None = None
    where: dict[str, object] | None = None
    changing: bool | None = None
    dayfirst: bool | None = None
    calendar: str | None = None
    header: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.path, str) or not isinstance(self.nodes, str | dict | None):
            raise InputError("path and nodes name files; first = n keeps the first n nodes")
        _checks.flag("directed", self.directed)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UserFunction(Value):
    """A function and its keyword options. In a table, every key that is no field is an option."""

    kind: ClassVar[str] = "python"
    function: Callable[..., Any]
    options: dict[str, Any] = field(default_factory=dict)

    def _settings(self) -> dict[str, Any]:
        settings = super()._settings()
        return settings | settings.pop("options")

    def _caller(self, *in_order: str, by_name: tuple[str, ...] = ()) -> tuple[Any, list[str]]:
        """``call(get)``, which passes ``get(name)`` for each name asked for, and those names."""
        function, options = self.function, self.options
        positional, keyword = usercode.arguments(function, options, in_order, by_name)

        def call(get: Callable[[str], Any]) -> Any:
            return function(*map(get, positional), **{k: get(k) for k in keyword}, **options)

        return call, positional + keyword


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UserGraph(UserFunction):
    """``function(rng)``, which returns a graph."""

    redraw: bool = False

    def __post_init__(self) -> None:
        _checks.flag("redraw", self.redraw)
        self._caller("rng")

    def draw(self, rng: np.random.Generator) -> Graph:
        call, _ = self._caller("rng")
        return as_graph(call(lambda _: rng))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UserModel(UserFunction):
    """``function(graph, steps, rng)``, which returns a series, or without steps a field."""

    null: bool = False

    def __post_init__(self) -> None:
        _checks.flag("null", self.null)

    def _sampler(
        self, graph: Graph, steps: int | None = None, **settings: Any
    ) -> Callable[[np.random.Generator], np.ndarray]:
        given = {"graph": graph} | ({} if steps is None else {"steps": steps})
        shape = (graph.n_nodes,) if steps is None else (steps, graph.n_nodes)
        call, _ = self._caller(*given, "rng", by_name=tuple(settings))

        def draw(rng: np.random.Generator) -> np.ndarray:
            values = _in_order_of(graph, call({**given, **settings, "rng": rng}.get))
            if values.shape != shape:
                raise InputError(f"the model returned the shape {values.shape}, not {shape}")
            return values

        return draw


def _in_order_of(graph: Graph, data: Any) -> np.ndarray:
    """Data as a bare array. If they have labels, those place them on the graph."""
    if isinstance(data, np.ndarray | list):
        return as_numbers(data, "what the model returned")
    if np.ndim(data) == 2:
        values, _, labels = unpack_series(data)
    else:
        values = as_numbers(data, "what the model returned")
        labels = getattr(data.to_series() if hasattr(data, "dims") else data, "index", None)
    if labels is None:
        return values
    order = locate(graph.labels, as_labels(labels), "what the model returned")
    return np.ascontiguousarray(values[..., order])
