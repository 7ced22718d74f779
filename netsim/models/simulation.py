"""A model on a graph, checked once and laid out for the kernel that draws its paths."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netsim import _checks, _memory, limits
from netsim.errors import ExplosionError, InputError
from netsim.estimation.neighbours import stage_operator
from netsim.estimation.responses import CODES
from netsim.graphs.graph import Graph
from netsim.kernels.neighbours import BLOCK
from netsim.kernels.random import seed_state
from netsim.kernels.simulate import NO_GATE, Dynamics, Step, run
from netsim.labelled.series import last_rows
from netsim.models import stationarity
from netsim.models.coefficients import on_nodes
from netsim.models.counts import check_counts

if TYPE_CHECKING:
    from netsim.models.base import Model

_FORGOTTEN = 1e-8  # what is left of the start after the warm-up
_EXPLODED = 1e15  # times the size of a continuous model's own terms: its noise is lost in rounding
_SMALL_GRAPH = 1000
_NO_MEANS = np.empty((0, 0, 0))


class Simulation:
    """The arguments are those of `Model.simulate`. With ``gaps``, start rows may hold NaN."""

    def __init__(
        self,
        model: "Model",
        graph: Graph,
        steps: int,
        *,
        burn_in: int = 300,
        start: Any = "mean",
        covariates: Any = None,
        gaps: bool = False,
    ) -> None:
        self.model, self.graph, self.gaps = model, graph, gaps
        self.steps = _checks.integer("steps", steps, 1, limits.STEPS)
        self.burn_in = _checks.integer("burn_in", burn_in, 0, limits.STEPS)
        depth, nodes = max(model.stages), graph.n_nodes
        rows = (1 + model.counts) * self.steps + model.lags * (depth + 3)
        _memory.require(8 * rows * nodes, f"{self.steps:,} steps on {nodes:,} nodes")
        self.stages = stage_operator(graph, depth, model.weights)
        offset = stationarity.offsets(model, graph, pd.RangeIndex(self.steps), covariates)
        if len(offset) > 1:
            offset = np.vstack([offset.mean(axis=0), offset])
        self.warm_up = 0
        if not isinstance(start, str):
            self.start = self._given_rows(start)
        else:
            self.start = self._mean_rows(offset[0])
            if _checks.choice("start", start, ("mean", "linear")) == "linear":
                self.warm_up = self._steps_to_forget()
        self.dynamics = self._dynamics(offset)
        self.law = model._law(self)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One path (time, node), of integers for a model of counts."""
        out = np.empty((self.steps, self.graph.n_nodes))
        self.fill(rng, out)
        return out.astype(np.int64) if self.model.counts else out

    def fill(
        self, rng: np.random.Generator, out: np.ndarray, means: np.ndarray = _NO_MEANS
    ) -> None:
        """Write paths, and if asked their conditional means, to ([path,] time, node) floats."""
        out, means = (array if array.ndim == 3 else array[None] for array in (out, means))
        (lags, nodes), depth = self.start.shape, len(self.stages.sizes)
        step = Step(
            self.dynamics,
            self.stages,
            seed_state(rng),
            recent=np.empty((lags, 1 + depth, nodes)),
            slots=np.arange(lags, dtype=np.int64),
            offset=np.empty(nodes),
            mean=np.empty(nodes),
            work=np.empty((3, nodes)),
            running=np.empty(nodes, np.uint32),
            tally=np.empty(BLOCK, np.uint8),
        )
        done = run(self.law, step, self.start, self.warm_up, self.burn_in, out, means)
        if done >= 0:
            raise ExplosionError(self._explosion(done - self.warm_up + 1, step.mean))

    def _explosion(self, step: int, mean: np.ndarray) -> str:
        where = f"step {step - self.burn_in} of {self.steps}"
        if step <= self.burn_in:
            where = f"step {step} of the burn-in" if step > 0 else "the start"
        size = np.nanmax(np.abs(mean))
        limit = f"a mean reached {size:.3g}"
        if size <= self.dynamics.largest:
            limit = f"the means add up to {np.nansum(mean):.3g}, past limits.COPULA_EVENTS"
        lags = stationarity.persistence(self.model, self.graph)
        return f"the path exploded at {where}: {limit} (the lag coefficients sum to {lags:.4g})"

    def _given_rows(self, start: Any) -> np.ndarray:
        rows, times = last_rows(start, self.model.lags, self.graph.labels)
        if not self.gaps and np.isnan(rows).any():
            raise InputError("start has missing values")
        if self.model.counts:
            check_counts(rows, times, self.graph.labels)
        return rows

    def _mean_rows(self, offset: np.ndarray) -> np.ndarray:
        model = self.model
        if model._response.name != "exp" and self._decay() < 1:
            offset = stationarity.linear_mean(model, self.graph, offset)
        return np.tile(model._response(offset), (model.lags, 1))

    def _decay(self) -> float:
        """A bound on the factor by which the linear part forgets its start in one step."""
        bound = stationarity.persistence(self.model, self.graph) ** (1 / self.model.lags)
        if bound < 1 - 1e-9:
            return bound
        # Signs can only cancel, and then the exact test is needed.
        mixed = min(self.model._own_on(self.graph).min(), self.model._network.min(initial=0)) < 0
        radius = stationarity.spectral_radius(self.model, self.graph) if mixed else 1.0
        return radius if radius < 1 - 1e-9 else 1.0

    def _steps_to_forget(self) -> int:
        if (decay := self._decay()) >= 1:
            raise InputError("start='linear' needs a linear part that is stationary")
        steps = math.ceil(math.log(_FORGOTTEN) / math.log(max(decay, 0.1))) + self.model.lags
        return _checks.integer("the steps that start='linear' needs", steps, 1, limits.STEPS)

    def _dynamics(self, offset: np.ndarray) -> Dynamics:
        model, form = self.model, self.model._form
        intercept = on_nodes("intercept", model.intercept, self.graph.labels)
        gated = form._change(intercept, model.lags) if form else (intercept, np.empty((0, 2)))
        largest, total = limits.COUNT_MEAN, math.inf
        if not model.counts:
            terms = (offset, np.nan_to_num(self.start), getattr(model, "sigma", 0), gated[0])
            largest = min(_EXPLODED * max(np.max(np.abs(term)) for term in terms), 1e300)
        elif getattr(model, "copula", None) is not None:
            total = limits.COPULA_EVENTS * max(1, self.graph.n_nodes / 20_000)
        return Dynamics(
            offset=offset,
            ar=model._own_on(self.graph),
            network=model._network,
            logged=model._logged,
            response=CODES[model._response.name],
            softness=model._response.softness,
            gate=form._code if form else NO_GATE,
            gamma=form._kernel_gamma if form else 0.0,
            delay=form.delay if form else 1,
            gated_offset=gated[0],
            gated_lags=gated[1],
            largest=float(largest),
            largest_total=float(total),
        )


_last: list[tuple[tuple[Any, ...], Simulation]] = []


def prepared(
    model: "Model", graph: Graph, steps: int, burn_in: int, start: Any, covariates: Any
) -> Simulation:
    """A Simulation. The last small one is kept, since setting up costs a tenth of its draw."""
    settings = {"burn_in": burn_in, "start": start, "covariates": covariates}
    plain = covariates is None and (type(steps), type(burn_in), type(start)) == (int, int, str)
    if not plain or graph.n_nodes > _SMALL_GRAPH:
        return Simulation(model, graph, steps, **settings)
    key = (steps, burn_in, start, limits.STEPS, limits.COUNT_MEAN, limits.COPULA_EVENTS)
    for known, simulation in _last[:]:
        if simulation.model is model and simulation.graph is graph and known == key:
            return simulation
    simulation = Simulation(model, graph, steps, **settings)
    _last[:] = [(key, simulation)]
    return simulation
