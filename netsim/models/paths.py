"""A forecast as bare arrays (time, node): its mean, and the paths behind its intervals."""

import copy
import math
from functools import cached_property

import numpy as np

from netsim import _checks, _memory, limits
from netsim.estimation.rows import Inputs
from netsim.kernels.noise import AdditiveNoise
from netsim.kernels.random import seed_state
from netsim.models.base import Model, process_of
from netsim.models.simulation import Simulation

_CELLS_AT_ONCE = 2**14


class Paths:
    """What follows ``history``. Paths are drawn on first use, so a linear mean costs none."""

    def __init__(
        self,
        model: Model,
        history: np.ndarray,
        inputs: Inputs,
        count: int,
        level: float,
        seed: np.ndarray,
        stream: int | None,
    ) -> None:
        self.model, self.history, self.inputs, self.seed = model, history, inputs, seed
        self.count = _checks.integer("paths", count, 1, limits.DRAWS)
        self.level = _checks.number("level", level, 0, 1, strict=True)
        self._shape, self._process = (inputs.steps, inputs.graph.n_nodes), process_of(model)
        self._last = history[-model.lags :]
        self._simulation = Simulation(
            self._process, inputs, burn_in=0, start=self._last, gaps=True, stream=stream
        )
        self.stream = self._simulation.stream
        self.linear = self._process.mean.is_linear(self._simulation.coefficients)
        self.mean = self._iterated() if self.linear else self._drawn[1].mean(axis=0)

    @classmethod
    def drawn_by(
        cls,
        rng: np.random.Generator,
        model: Model,
        history: np.ndarray,
        inputs: Inputs,
        count: int,
        level: float,
        stream: int | None,
    ) -> "Paths":
        """Take the seed now, so that the order of use changes nothing."""
        paths = cls(model, history, inputs, count, level, rng.integers(2**63, size=2), stream)
        if paths.linear:
            seed_state(rng)  # what follows in the caller's stream is part of each release's draws
        return paths

    def _iterated(self) -> np.ndarray:
        """The path without noise, which is the exact mean of a linear model."""
        quiet, mean = copy.copy(self._simulation), np.empty(self._shape)
        law = AdditiveNoise(np.zeros(self._shape[1]), math.inf)
        quiet.stretches = [(times, stages, law) for times, stages, _ in quiet.stretches]
        quiet.fill(np.random.default_rng(self.seed), mean)
        return mean

    @cached_property
    def _drawn(self) -> np.ndarray:
        """The paths, and their conditional means."""
        what = f"{self.count:,} paths of {self.inputs.steps:,} steps"
        _memory.require(24 * self.count * math.prod(self._shape), what)
        drawn = np.empty((2, self.count, *self._shape))
        self._simulation.fill(np.random.default_rng(self.seed), drawn[0], drawn[1])
        return drawn

    @property
    def paths(self) -> np.ndarray:
        return self._drawn[0]

    @cached_property
    def interval(self) -> np.ndarray:
        ends = [(1 - self.level) / 2, (1 + self.level) / 2]
        method = "inverted_cdf" if self.model.counts else "weibull"
        return np.quantile(self.paths, ends, axis=0, method=method)  # type: ignore[call-overload]

    def pit(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        below, ties = (self.paths < values).sum(axis=0), (self.paths == values).sum(axis=0)
        ranks = below + rng.random(values.shape) * (ties + 1)
        return np.where(np.isnan(values + self.mean), np.nan, ranks / (self.count + 1))

    def log_mass(self, values: np.ndarray) -> np.ndarray:
        """Each step's exact conditional mass, averaged over the paths that lead to it."""
        (paths, means), last = self._drawn, self._last
        mass, rest = self._process.family.log_mass, self.inputs.cut(1, len(values))
        first = mass(self.inputs.cut(0, 1), last[None], values[:1], means[:1, :1])[
            0
        ]  # the same on every path
        if len(values) == 1:
            return first
        later, batch = np.full(values[1:].shape, -np.inf), max(_CELLS_AT_ONCE // values.size, 1)
        for start in range(0, len(paths), batch):
            some = paths[start : start + batch, :-1]
            past = np.hstack([np.tile(last[1:], (len(some), 1, 1)), some])
            masses = mass(rest, past, values[1:], means[start : start + batch, 1:])
            with np.errstate(invalid="ignore"):
                later = np.logaddexp(later, np.logaddexp.reduce(masses))
        return np.vstack([first, later - math.log(len(paths))])
