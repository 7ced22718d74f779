"""A forecast as bare arrays (time, node): its mean, and the paths behind its intervals."""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from netsim import _checks, _memory, _threads, limits
from netsim.estimation.rows import Inputs
from netsim.kernels.noise import AdditiveNoise
from netsim.kernels.random import seed_state
from netsim.models.adjustment import Adjustment
from netsim.models.base import Model, process_of
from netsim.models.simulation import Simulation

_CELLS_AT_ONCE = 2**14
_CELLS_IN_A_PIECE = 2**16


class Origin(NamedTuple):
    """Where a forecast starts."""

    history: np.ndarray
    seen: Inputs
    """Those of the history. Only an adjustment reads them."""
    ahead: Inputs


class Drawing(NamedTuple):
    """How a forecast's paths are drawn and read."""

    paths: int
    level: float
    stream: int | None
    threads: int = 1

    def checked(self) -> "Drawing":
        count = _checks.integer("paths", self.paths, 1, limits.DRAWS)
        level = _checks.number("level", self.level, 0, 1, strict=True)
        return Drawing(count, level, self.stream, _threads.count(self.threads))


class Paths:
    """What follows a history. Paths are drawn on first use, so a linear mean costs none."""

    exact = True
    """Whether the model's own law is that of the first step."""

    def __init__(
        self,
        model: Model,
        adjustment: Adjustment | None,
        origin: Origin,
        drawing: Drawing,
        seed: np.ndarray,
    ) -> None:
        self.model, self.adjustment, self.seed, self.counts = model, adjustment, seed, model.counts
        self.history, self._seen, self.inputs = origin
        self.count, self.level, stream, self._threads = drawing.checked()
        self._shape, self._process = (
            (self.inputs.steps, self.inputs.graph.n_nodes),
            process_of(model),
        )
        self._last = self.history[-model.lags :]
        self._simulation = Simulation(
            self._process, self.inputs, burn_in=0, start=self._last, gaps=True, stream=stream
        )
        self.stream = self._simulation.stream
        self.linear = self._process.mean.is_linear(self._simulation.coefficients)
        self._drawn: np.ndarray | None = None
        self._interval: np.ndarray | None = None
        self.mean = self._iterated() if self.linear else self._draw()[1].mean(axis=0)

    @classmethod
    def drawn_by(
        cls,
        rng: np.random.Generator,
        model: Model,
        adjustment: Adjustment | None,
        origin: Origin,
        drawing: Drawing,
    ) -> "Paths":
        """Take the seed now, so that the order of use changes nothing."""
        ahead = process_of(model).after(origin.history, origin.seen, origin.ahead)
        seed = rng.integers(2**63, size=2)
        paths = cls(model, adjustment, origin._replace(ahead=ahead), drawing, seed)
        if paths.linear:
            seed_state(rng)  # what follows in the caller's stream is part of each release's draws
        return paths

    @property
    def paths(self) -> np.ndarray:
        return self._draw()[0]

    @property
    def interval(self) -> np.ndarray:
        if self._interval is None:
            self._interval = self.ends(self.paths)
        return self._interval

    @property
    def sigma(self) -> np.ndarray:
        """(node): the spread of a model of real values, one step ahead."""
        return self._simulation.stretches[0][2].scale

    def ends(self, draws: np.ndarray) -> np.ndarray:
        """Those of the interval, from the paths or from sums of them."""
        return self.quantiles(draws, np.array([1 - self.level, 1 + self.level]) / 2)

    def quantiles(self, draws: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """`path_quantiles`, a part of the last axis on each thread."""
        parts = np.array_split(draws, min(self._threads, draws.shape[-1]), axis=-1)
        found = _threads.ordered(
            lambda part: path_quantiles(part, levels, self.counts), parts, self._threads
        )
        return np.concatenate(list(found), axis=-1)

    def pit(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        below, ties = (self.paths < values).sum(axis=0), (self.paths == values).sum(axis=0)
        ranks = below + rng.random(values.shape) * (ties + 1)
        return np.where(np.isnan(values + self.mean), np.nan, ranks / (self.count + 1))

    def first_log_mass(self, values: np.ndarray) -> np.ndarray:
        """The first step's exact mass at each of several values (value, 1, node)."""
        past = np.tile(self._last, (len(values), 1, 1))
        means = np.broadcast_to(self.mean[:1], values.shape)
        return self._process.family.log_mass(self.inputs.cut(0, 1), past, values, means)

    def log_mass(self, values: np.ndarray) -> np.ndarray:
        """Each step's exact conditional mass, averaged over the paths that lead to it."""
        first = self.first_log_mass(values[None, :1])[0]
        if len(values) == 1:
            return first
        (paths, means), rest = self._draw(), self.inputs.cut(1, len(values))
        later, batch = np.full(values[1:].shape, -np.inf), max(_CELLS_AT_ONCE // values.size, 1)
        for start in range(0, len(paths), batch):
            some = paths[start : start + batch, :-1]
            past = np.hstack([np.tile(self._last[1:], (len(some), 1, 1)), some])
            masses = self._process.family.log_mass(
                rest, past, values[1:], means[start : start + batch, 1:]
            )
            with np.errstate(invalid="ignore"):
                later = np.logaddexp(later, np.logaddexp.reduce(masses))
        return np.vstack([first, later - math.log(len(paths))])

    def _under(self, change: Callable[[Any], Any]) -> Simulation:
        """The simulation, with other noise laws."""
        other = copy.copy(self._simulation)
        other.stretches = [(times, stages, change(law)) for times, stages, law in other.stretches]
        return other

    def _iterated(self) -> np.ndarray:
        """The path without noise, which is the exact mean of a linear model."""
        mean, quiet = np.empty(self._shape), AdditiveNoise(np.zeros(self._shape[1]), math.inf)
        self._under(lambda _: quiet).fill(np.random.default_rng(self.seed), mean)
        return mean

    def _draw(self) -> np.ndarray:
        """The paths, and their conditional means."""
        if self._drawn is not None:
            return self._drawn
        what, cells = f"{self.count:,} paths of {self.inputs.steps:,} steps", math.prod(self._shape)
        _memory.require(24 * self.count * cells, what)
        drawn, size = np.empty((2, self.count, *self._shape)), max(_CELLS_IN_A_PIECE // cells, 1)
        if (adjustment := self.adjustment) is not None:
            along = self.mean if self.linear else self._iterated()
            slopes = adjustment.slopes(self.history, self._seen, along, self.inputs)
            adjustment.prepare()
        elif self.stream == 1:  # whose paths follow each other from one state
            size = self.count

        def fill(start: int) -> None:
            rng = np.random.default_rng([*self.seed, start] if start else self.seed)
            paths, means = drawn[:, start : start + size]
            simulation = self._simulation
            if adjustment is not None:
                simulation = self._under(adjustment.laws(slopes, len(paths), rng))
            simulation.fill(rng, paths, means)

        list(_threads.ordered(fill, range(0, self.count, size), self._threads))
        self._drawn = drawn
        return drawn


def path_quantiles(draws: np.ndarray, levels: np.ndarray, counts: bool) -> np.ndarray:
    """Those of draws along the first axis. Between two of them lies at least their share."""
    return np.quantile(draws, levels, axis=0, method="inverted_cdf" if counts else "weibull")
