"""One cell of a study, and the data of its replicates."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError
from netsim.graphs.graph import Graph
from netsim.lab.replicate.streams import Stream
from netsim.lab.settings.generators import UserModel
from netsim.labelled.covariates import align_covariates, named_covariates
from netsim.models.base import covariates_of
from netsim.models.fields.base import Field
from netsim.models.simulation import sampler

Column: TypeAlias = str | tuple[str, str, Any]
"""A quantity, or a quantity with a dimension and a label along it."""


class Plan(NamedTuple):
    """An analysis, bound to a cell."""

    run: Callable[["Sample"], Any]
    record: Callable[[Any], dict[Column, float]]
    """The numbers to store of what ``run`` returned."""
    columns: Iterable[Column]
    """Those that are known beforehand. They exist even if every replicate fails."""
    covariates: Iterable[str]
    """Those that it needs, beside the model's."""
    reference: str | None
    """The null law of the statistic, if it is "chi2"."""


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
    analyses: Mapping[str, Any]
    graph_key: str
    data_key: str
    analysis_keys: Mapping[str, str]
    stream: int
    """The version of the random stream to draw with. It is no part of the keys."""
    defaults: int
    """The version of the defaults that analyses follow. It is no part of the keys."""

    @property
    def effects(self) -> tuple[str, ...]:
        """The names of the covariates in the model."""
        return covariates_of(self.model)

    @property
    def is_null(self) -> bool:
        """Whether a series model is linear, or a field independent."""
        if isinstance(self.model, UserModel):
            return self.model.null
        if isinstance(self.model, Field):
            return not np.any(self.model.params.drop("intercept"))
        form = getattr(self.model, "nonlinear", None)
        return form is None or form.is_linear

    def truth(self, fitted: Iterable[str]) -> dict[str, float]:
        """The model's coefficients, also under the names that fits of other models give them.

        A term that is fitted, and that the model lacks, has the coefficient 0.
        """
        if isinstance(self.model, UserModel):
            return {}
        own = self.model.params.to_dict()
        plain = {_without_first_stage(name): value for name, value in own.items()}
        by_node = {name.partition("[")[0] for name in own if "[" in name}
        shared = (name for name in fitted if name not in by_node)
        return {name: plain.get(_without_first_stage(name), 0.0) for name in shared} | own


def _without_first_stage(name: str) -> str:
    return re.sub(r"^(network\.L\d+)\.S1$", r"\1", name)


class Setting:
    """A cell on one graph. Building it checks the model there."""

    draw: Callable[[np.random.Generator], np.ndarray]

    def __init__(self, cell: Cell, graph: Graph) -> None:
        self.cell, self.graph = cell, graph
        self._aligned: dict[str, np.ndarray] = {}
        settings: dict[str, Any] = {}
        if cell.steps is not None:
            settings = {"steps": cell.steps, "burn_in": cell.burn_in, "start": cell.start}
            settings["covariates"] = {name: self.covariate(name) for name in cell.effects} or None
        if isinstance(cell.model, UserModel):
            settings["covariates"] = cell.covariates
        elif cell.steps is not None:
            settings["stream"] = cell.stream
        self.draw = sampler(cell.model, graph, **settings)

    def covariate(self, name: str) -> np.ndarray:
        """One of the study's, or else of the graph's nodes, of shape (1, N), (T, 1) or (T, N)."""
        if name not in self._aligned:
            known = named_covariates(self.graph.nodes) | named_covariates(self.cell.covariates)
            if name not in known:
                raise InputError(
                    f"neither covariates nor the graph's nodes have {name!r}"
                    f"{_checks.hint(name, known)}"
                )
            times = pd.RangeIndex(self.cell.steps or 1)
            self._aligned |= align_covariates(known, self.graph.labels, times, only=[name])
        return self._aligned[name]


class Sample:
    """The data of one replicate, and what its analyses share."""

    stream: Stream
    """That of the analysis at work."""

    def __init__(self, setting: Setting, index: int, data: np.ndarray, heard: list[str]) -> None:
        self.graph, self.index, self.data = setting.graph, index, data
        self._setting, self._heard = setting, heard
        self._shared: dict[Hashable, tuple[Any, list[str]]] = {}

    def covariates(self, names: Iterable[str], rows: slice = slice(None)) -> dict[str, np.ndarray]:
        """Some covariates as bare arrays. Those that vary by time are cut to ``rows``."""
        whole = {name: self._setting.covariate(name) for name in names}
        return {name: z[rows] if len(z) > 1 else z for name, z in whole.items()}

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
    """Draws the replicates of a cell, in one thread."""

    def __init__(self, cell: Cell, previous: "Simulator | None" = None) -> None:
        self.cell = cell
        self._data_stream, self._graph_stream = Stream(cell.data_key), Stream(cell.graph_key)
        self.source = (cell.graph_key, cell.graph)
        self.fixed: Setting | None = None
        if isinstance(cell.graph, Graph):
            self.fixed = Setting(cell, cell.graph)
        elif not cell.graph.redraw:
            # Neighbouring cells mostly share their graph, with the stages worked out on it.
            same = previous and previous.source == self.source and previous.fixed
            self.fixed = Setting(cell, same.graph) if same else self.setting(0)

    def setting(self, index: int) -> Setting:
        """The graph of a replicate, with the model on it."""
        return self.fixed or Setting(self.cell, self.cell.graph.draw(self._graph_stream.at(index)))

    def sample(self, index: int, heard: list[str]) -> Sample:
        """The data of a replicate. ``heard`` is the list that warnings are added to."""
        setting = self.setting(index)
        return Sample(setting, index, setting.draw(self._data_stream.at(index)), heard)
