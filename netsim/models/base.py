"""What all models of series share. Each is a mean, its coefficients and a family."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from netsim import _checks, limits
from netsim._checks import Seed
from netsim._types import Coefficient, Covariates, GraphLike, Start
from netsim._value import Value
from netsim.estimation.estimate import Estimate, Estimator
from netsim.estimation.mean import Mean
from netsim.estimation.terms import names
from netsim.graphs.convert import as_graph
from netsim.graphs.graph import Graph
from netsim.labelled.arrays import labelled
from netsim.models.simulation import Process, Sampler, Simulation
from netsim.models.streams import checked_stream

if TYPE_CHECKING:
    import xarray as xr

_SMALL_GRAPH = 1000
_last: list[tuple[Any, Graph, tuple[Any, ...], Sampler]] = []


class Option(NamedTuple):
    """A keyword of a model's ``fit``."""

    check: Callable[[str, Any], Any]
    default: Any = None
    shown: bool = False
    """Whether another value makes it another model, which a summary then says."""
    takes_none: bool = False
    """Whether None is a value of its own, and not the default."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(Value):
    """A model of series with known coefficients."""

    counts: ClassVar[bool]
    """Whether the series holds counts."""

    @property
    def lags(self) -> int:
        """The number of lags."""
        return len(self.stages)

    @property
    def stages(self) -> tuple[int, ...]:
        """How many stages of neighbours each lag reaches."""
        return self._process.mean.stages

    @property
    def params(self) -> pd.Series:
        """The coefficients, under the names that a fit gives them."""
        flat: dict[str, float] = {}
        for term, value in zip(self._process.mean.terms, self._process.coefficients, strict=True):
            flat.update(
                zip(names([term], getattr(value, "index", ())), np.ravel(value), strict=True)
            )
        return pd.Series(flat, dtype=float).rename_axis("parameter")

    def simulate(
        self,
        graph: GraphLike,
        steps: int,
        *,
        burn_in: int = 300,
        start: Start = "mean",
        covariates: Covariates | None = None,
        stream: int | None = None,
        rng: Seed = None,
    ) -> "xr.DataArray":
        """Draw a series.

        Parameters
        ----------
        graph : Graph
        steps : int
            The number of times to keep.
        burn_in : int
            The number of steps to discard after the start. Pass 0 to see the start's effect.
        start : "mean", "linear", a number or rows of data
            What comes before the first step: the linear part's stationary mean (or, where that is
            not known, the mean without any lag), one value at every node, or the last rows of a
            series. With "linear", the first steps themselves, one for each lag, are drawn from the
            linear part's stationary law.
        covariates : DataFrame or mapping, optional
            The values behind ``effects``, by node, by time or both. The burn-in takes their mean
            over time.
        stream : int, optional
            The version of the random stream, by default the newest.
        rng : int or Generator, optional
            The source of randomness.

        Returns
        -------
        xarray.DataArray
            With the dimensions (time, node).

        Raises
        ------
        ExplosionError
            If the path leaves the range in which it can be drawn.
        """
        graph, settings = (
            as_graph(graph),
            {
                "burn_in": burn_in,
                "start": start,
                "covariates": covariates,
                "stream": checked_stream(stream),
            },
        )
        plain = covariates is None and (type(steps), type(burn_in), type(start)) == (int, int, str)
        # The last small simulation is kept, since setting up costs a tenth of its draw.
        key = (steps, settings, limits.STEPS, limits.COUNT_MEAN, limits.COPULA_EVENTS)
        known = (d for m, g, k, d in _last[:] if plain and m is self and g is graph and k == key)
        draw = next(known, None) or self._sampler(graph, steps, **settings)
        if plain and graph.n_nodes <= _SMALL_GRAPH:
            _last[:] = [(self, graph, key, draw)]
        values = draw(_checks.generator(rng))
        return labelled(values, pd.RangeIndex(len(values)), graph.labels)

    def is_stationary(self, graph: GraphLike) -> bool | None:
        """Whether the model is stationary on a graph, or None where theory does not tell.

        The answer is exact for a linear mean. Otherwise it is True if the absolute lag
        coefficients, in whichever regime they are larger, sum to less than 1 at every node.
        """
        graph = as_graph(graph)
        return self._process.mean.is_stationary(self._process.on(graph), graph)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_process"}

    def _sampler(
        self, graph: Graph, steps: int, covariates: Any = None, **settings: Any
    ) -> Sampler:
        steps = _checks.integer("steps", steps, 1, limits.STEPS)
        inputs = self._process.inputs(graph, steps, covariates)
        return Simulation(self._process, inputs, **settings).draw

    # The rest is what a model's own file supplies.

    _options: ClassVar[Mapping[str, Option]]
    _elsewhere: ClassVar[Mapping[str, str]] = {}
    """For an option that it lacks, the models to point to."""
    _estimators: ClassVar[Mapping[str, Estimator]]
    """By the name that ``method`` takes. The first is the default."""

    @cached_property
    def _process(self) -> Process:
        raise NotImplementedError

    def _fit_like(self) -> dict[str, Any]:
        """The options of the fit that has this model's own terms, but for a nonlinear form."""
        return {}

    @classmethod
    def _tidied(cls, options: dict[str, Any]) -> dict[str, Any]:
        """Checked options, once they are known to go together."""
        return options

    @classmethod
    def _to_fit(cls, options: Mapping[str, Any], covariates: tuple[str, ...]) -> Mean:
        """The mean that some options and covariates ask for."""
        raise NotImplementedError

    @classmethod
    def _estimator(cls, options: Mapping[str, Any]) -> Estimator:
        return cls._estimators[options["method"]]

    @classmethod
    def _estimated(
        cls, options: Mapping[str, Any], coefficients: list[Coefficient], estimate: Estimate
    ) -> Self:
        """The model with a coefficient for each of an estimate's terms."""
        raise NotImplementedError


def fit_like(model: Model) -> dict[str, Any]:
    """The options of the linear fit that follows a model."""
    return model._fit_like()


def covariates_of(model: Any) -> tuple[str, ...]:
    """The names of those that any model reads."""
    return tuple(model._process.mean.covariates) if isinstance(model, Model) else ()


def process_of(model: Model) -> Process:
    """A model's mean, coefficients and family."""
    return model._process
