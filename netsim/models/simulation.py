"""A model on a graph, checked once and laid out for the kernel that draws its paths."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from netsim import _checks, _memory, limits
from netsim._types import Coefficient
from netsim.errors import ExplosionError, InputError
from netsim.estimation.mean import Family, Mean
from netsim.estimation.neighbours import fastest_form
from netsim.estimation.rows import Inputs
from netsim.graphs.graph import Graph
from netsim.kernels.loop import Step, run
from netsim.kernels.neighbours import spare_for
from netsim.kernels.noise import AdditiveNoise
from netsim.kernels.random import seed_state
from netsim.labelled.covariates import align_covariates
from netsim.labelled.series import last_rows
from netsim.models.coefficients import on_nodes, with_node_columns
from netsim.models.streams import checked_stream

Sampler: TypeAlias = Callable[[np.random.Generator], np.ndarray]

_FORGOTTEN = 1e-8  # what is left of the start after the warm-up
_EXPLODED = 1e15  # times the size of a continuous model's own terms: its noise is lost in rounding
_WORKING_ROWS = 25
_CONVERTED = 2**14
_NO_MEANS = np.empty((0, 0, 0))


class Process(NamedTuple):
    """A model as the core sees it."""

    mean: Mean
    coefficients: tuple[Coefficient, ...]
    """One for each of the mean's terms."""
    family: Family

    def on(self, graph: Graph) -> list[np.ndarray]:
        """The coefficients in the order of a graph's nodes."""
        pairs = zip(self.mean.terms, self.coefficients, strict=True)
        return [on_nodes(term.part or term.role, value, graph.labels) for term, value in pairs]

    def after(self, series: np.ndarray, seen: Inputs, ahead: Inputs) -> Inputs:
        """The inputs of the times that follow a series, with what the mean remembers of it."""
        return ahead._replace(memory=self.mean.memory(self.on(seen.graph), series, seen))

    def inputs(self, graph: Graph, steps: int, covariates: Any) -> Inputs:
        """A user's covariates, for so many steps. With none, they must vary by node alone."""
        read = self.mean.covariates
        if covariates is not None and not read and len(covariates):
            raise InputError(
                "covariates need their coefficients: give the model effects={name: ...}"
            )
        times, covariates = pd.RangeIndex(steps), with_node_columns(covariates, read, graph)
        aligned = align_covariates(covariates, graph.labels, times, only=read, any_times=True)
        return Inputs.at(graph, times, aligned)


class Simulation:
    """The keywords are those of `Model.simulate`. With ``gaps``, start rows may hold NaN."""

    def __init__(
        self,
        process: Process,
        inputs: Inputs,
        *,
        burn_in: int = 300,
        start: Any = "mean",
        gaps: bool = False,
        stream: int | None = None,
    ) -> None:
        (self.mean, _, family), self.graph, self.steps = process, inputs.graph, inputs.steps
        self.burn_in = _checks.integer("burn_in", burn_in, 0, limits.STEPS)
        self.counts, lags, nodes = family.counts, len(self.mean.stages), self.graph.n_nodes
        rows = self.steps + lags * (max(self.mean.stages) + 2) + _WORKING_ROWS
        _memory.require(8 * rows * nodes, f"{self.steps:,} steps on {nodes:,} nodes")
        self.coefficients, self.carried = process.on(self.graph), inputs.memory
        self.mean.check(inputs)
        self.warm_up = 0
        if not isinstance(start, str):
            self.start, before = last_rows(start, lags, self.graph.labels)
            if not gaps and np.isnan(self.start).any():
                raise InputError("start has missing values")
            if self.counts:
                check_counts(self.start, before, self.graph.labels)
        else:
            self.start = np.tile(self.mean.resting(self.coefficients, inputs), (lags, 1))
            if _checks.choice("start", start, ("mean", "linear")) == "linear":
                self.warm_up = self._steps_to_forget()
        self.dynamics = self.mean.compiled(self.coefficients, inputs)
        self.stream, self.stretches, ready = checked_stream(stream), [], {}
        for times, graph in inputs.stretches():
            if id(graph) not in ready:
                stages = self.mean.operator(graph)
                ready[id(graph)] = stages, family.compiled(graph, stages, self.start, self.stream)
            self.stretches.append((times, *ready[id(graph)]))
        self.largest, self.largest_total = float(limits.COUNT_MEAN), math.inf
        if not self.counts:
            terms = (
                getattr(self.dynamics, "offset", 0),
                np.nan_to_num(self.start),
                self.stretches[0][2].scale,
            )
            self.largest = float(min(_EXPLODED * max(np.abs(term).max() for term in terms), 1e300))
        elif getattr(family, "waits", False):
            self.largest_total = float(limits.COPULA_EVENTS * max(1, nodes / 20_000))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One path (time, node), of integers for a model of counts."""
        out = np.empty((self.steps, self.graph.n_nodes))
        self.fill(rng, out)
        if not self.counts:
            return out
        counts, rows = out.view(np.int64), max(_CONVERTED // out.shape[1], 1)
        for first in range(0, len(out), rows):  # in place, since a long path fills the memory
            counts[first : first + rows] = out[first : first + rows].astype(np.int64)
        return counts

    def fill(
        self, rng: np.random.Generator, out: np.ndarray, means: np.ndarray = _NO_MEANS
    ) -> None:
        """Write paths, and if asked their conditional means, to ([path,] time, node) floats."""
        out, means = (array if array.ndim == 3 else array[None] for array in (out, means))
        (lags, nodes), (_, stages, law) = self.start.shape, self.stretches[0]
        step = Step(
            self.dynamics,
            self.mean.logged,
            self.largest,
            self.largest_total,
            stages,
            seed_state(rng),
            recent=np.empty((lags, 1 + len(stages.sizes), nodes)),
            slots=np.arange(lags, dtype=np.int64),
            memory=np.empty(nodes),
            carried=np.empty(0) if self.carried is None else self.carried,
            offset=np.empty(nodes),
            mean=np.empty(nodes),
            work=np.empty((3, nodes)),
            running=np.empty(nodes, np.uint32),
            tally=spare_for(nodes),
            space=law.space(nodes) if hasattr(law, "space") else None,
        )
        if len(self.stretches) == 1:
            return self._run(law, step, 0, out, means)
        for path in range(len(out)):
            for times, stages, law in self.stretches:
                parts = (whole[path : path + 1, times] for whole in (out, means))
                self._run(law, step._replace(stages=stages), times.start, *parts)
        return None

    def _run(self, law: Any, step: Step, first: int, out: np.ndarray, means: np.ndarray) -> None:
        warm_up, burn_in = (0, 0) if first else (self.warm_up, self.burn_in)
        if not (isinstance(law, AdditiveNoise) or self.mean.logged):
            step = step._replace(stages=fastest_form(step.stages, np.rint(self.start)))
        if (done := run(law, step, self.start, warm_up, burn_in, first, out, means)) >= 0:
            number = 1 + done + (self.burn_in + first if first else -warm_up)
            raise ExplosionError(self._explosion(number, step.mean))

    def _explosion(self, step: int, mean: np.ndarray) -> str:
        where = f"step {step - self.burn_in} of {self.steps}"
        if step <= self.burn_in:
            where = f"step {step} of the burn-in" if step > 0 else "the start"
        size = np.nanmax(np.abs(mean))
        limit = f"a mean reached {size:.3g}"
        if size <= self.largest:
            limit = f"the means add up to {np.nansum(mean):.3g}, past limits.COPULA_EVENTS"
            limit += ', which does not hold for a copula with coupling="inversion"'
        lags = self.mean.persistence(self.coefficients)
        return f"the path exploded at {where}: {limit} (the lag coefficients sum to {lags:.4g})"

    def _steps_to_forget(self) -> int:
        if (decay := self.mean.decay(self.coefficients, self.graph)) >= 1:
            raise InputError("start='linear' needs a linear part that is stationary")
        steps = math.ceil(math.log(_FORGOTTEN) / math.log(max(decay, 0.1))) + len(self.start)
        return _checks.integer("the steps that start='linear' needs", steps, 1, limits.STEPS)


def sampler(model: Any, graph: Graph, **settings: Any) -> Sampler:
    """Check the arguments of any model's ``simulate`` once, for many draws of bare arrays."""
    return model._sampler(graph, **settings)


def check_counts(values: np.ndarray, times: pd.Index, labels: pd.Index) -> None:
    """Refuse a value that is neither missing nor a count, naming its row and column."""
    wrong = values < 0
    if values.dtype.kind == "f":
        wrong |= values > np.floor(values)
    if wrong.any():
        row, column = np.unravel_index(wrong.argmax(), wrong.shape)
        raise InputError(
            f"{values[row, column]:.12g} at time {times[row]} (row {row + 1}), node "
            f"{str(labels[column])!r}, is not a count: use NAR or GNAR for other values"
        )
