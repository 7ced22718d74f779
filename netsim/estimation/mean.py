"""What a conditional mean μ = response(η) and a family of laws about it must supply."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np

from netsim.errors import InputError
from netsim.estimation.constraints import Constraints
from netsim.estimation.neighbours import neighbour_means, stage_operator
from netsim.estimation.responses import Response
from netsim.estimation.rows import Block, Inputs, Rows
from netsim.estimation.terms import Layout, Term
from netsim.graphs.graph import Graph
from netsim.kernels.neighbours import Stages

Coefficients: TypeAlias = Sequence[np.ndarray] | np.ndarray
"""For each term, an array of one value, or of one for each node."""
_ONE = np.ones((1, 1))


@dataclass(frozen=True, eq=False, kw_only=True)
class Mean:
    """The form of a mean. A new one writes `blocks`, `guess` and `compiled`."""

    terms: tuple[Term, ...]
    response: Response = Response()  # noqa: RUF009
    weights: str | None = None
    logged: bool = False
    """Whether the regressors are of log(1 + Y)."""
    non_negative: bool = False
    """Whether coefficients and covariates must be at least 0, to keep the mean so."""
    period: float | None = None
    """The number of steps in a cycle of its season."""

    static: ClassVar[bool] = False
    """Whether η = D θ with a D that is free of θ. Such a mean starts from least squares."""

    @cached_property
    def stages(self) -> tuple[int, ...]:
        """How many stages of neighbours each lag reaches."""
        lags = range(1, max(term.lag for term in self.terms) + 1)
        return tuple(max((t.stage for t in self.terms if t.lag == j), default=0) for j in lags)

    @property
    def covariates(self) -> list[str]:
        """The names of those that it reads."""
        return [str(term.label) for term in self.terms if term.role == "covariate"]

    def of_role(self, coefficients: Iterable[Any], role: str) -> list[Any]:
        """The coefficients of the terms that have a role."""
        return [c for term, c in zip(self.terms, coefficients, strict=False) if term.role == role]

    def regressor(self, term: Term, inputs: Inputs, before: bool = False) -> np.ndarray:
        """That of a term without a lag. It broadcasts to (time, node).

        With ``before``, one that varies by time begins with a row for a simulation's burn-in: no
        season, the trend at its start, and a covariate at its mean.
        """
        if term.role == "covariate":
            return _begun(inputs.covariates[str(term.label)], before)
        if term.role not in ("trend", "season"):
            return _ONE
        t = inputs.origin + np.arange(inputs.steps, dtype=float)[:, None]
        if term.role == "trend":
            return np.vstack([t[:1], t]) if before else t
        wave, harmonic = getattr(np, str(term.label)[:3]), int(str(term.label)[3:])
        values = wave(2 * np.pi * harmonic * t / (self.period or np.nan))
        return np.vstack([[0.0], values]) if before else values

    def log_offset(self, name: str, inputs: Inputs, before: bool = False) -> np.ndarray:
        """The logarithm of a covariate that multiplies a rate."""
        if (values := inputs.covariates[name]).min() <= 0:
            node = np.unravel_index(values.argmin(), values.shape)[1]
            where = f" at the node {str(inputs.graph.labels[node])!r}" * (values.shape[1] > 1)
            raise InputError(
                f"the offset {name!r} must be positive, and is {values.min():g}{where}: give the "
                "factor itself, such as the population, and not its logarithm"
            )
        return _begun(np.log(values), before)

    @cached_property
    def harmonics(self) -> int:
        """The highest in its seasons."""
        return max((int(str(t.label)[3:]) for t in self.terms if t.role == "season"), default=0)

    def check_period(self, times: float = np.inf) -> None:
        """Refuse a season without a period that suits it and so many times."""
        if not self.harmonics:
            return
        if self.period is None:
            raise InputError(
                "a season needs its period, and there are no dates to tell it: give period=, the "
                "number of steps in a cycle, such as 52 for weeks"
            )
        if 2 * self.harmonics >= self.period:
            most = math.ceil(self.period / 2) - 1
            raise InputError(f"a period of {self.period:g} steps allows at most season={most}")
        if times < self.period:
            raise InputError(
                f"{times:,} times are too few for a season with a period of {self.period:g}: "
                "leave the season out, or give a shorter period="
            )

    def operator(self, graph: Graph) -> Stages:
        """The weights behind its neighbour means."""
        return stage_operator(graph, max(self.stages), self.weights)

    def neighbours(self, graph: Graph, values: np.ndarray) -> np.ndarray:
        """(stage, time, node): its neighbour means of values (time, node)."""
        return neighbour_means(self.operator(graph), values)

    def rows(self, series: np.ndarray, inputs: Inputs, first: int = 0, drop: bool = False) -> Rows:
        """A float series as rows. With ``drop``, those with a missing neighbour are left out."""
        rows = Rows(series, inputs, self.neighbours, max(first, len(self.stages)), self.logged)
        if drop and rows.kept is not None:
            rows.kept &= ~self.touched(
                Rows(1.0 * np.isnan(series), inputs, self.neighbours, rows.first)
            )
        return rows

    def touched(self, gaps: Rows) -> np.ndarray:
        """Which rows have a missing neighbour, given those of a series that is 1 at each gap."""
        return np.any([gaps.past(t.lag, t.stage) > 0 for t in self.terms if t.stage], axis=0)

    def check(self, inputs: Inputs) -> None:
        """Refuse inputs that do not suit it."""
        for name in self.covariates:
            if self.non_negative and inputs.covariates[name].min() < 0:
                raise InputError(
                    f"the covariate {name!r} has negative values, which a linear mean of counts "
                    "cannot take: shift it, or use PNAR with link='log' or NGNAR"
                )

    def blocks(self, rows: Rows, coefficients: Coefficients) -> Iterator[Block]:
        """η and ∂η/∂θ at all rows, in order of time."""
        raise NotImplementedError

    def guess(self, rows: Rows) -> Sequence[float]:
        """For each term, where the solver starts."""
        raise NotImplementedError

    def constraints(self, layout: Layout) -> Constraints:
        """Where the parameters may lie."""
        constraints = Constraints.free(layout.size)
        if self.non_negative:
            constraints.lower[~layout.has_role("alpha", "gamma")] = 0
        return constraints

    def tested(self, rows: Rows, coefficients: Coefficients) -> Rows:
        """The rows whose first stage is the x of a nonlinear form."""
        return rows

    def gated(self, block: Block, roles: Sequence[str]) -> list[np.ndarray]:
        """What a form's gate multiplies: the components with these roles, or else the columns."""
        if block.parts is not None:
            return [part for role, part in block.parts.items() if role in roles]
        return [block.columns[j] for j, t in enumerate(self.terms) if t.role in roles]

    @property
    def drifts(self) -> bool:
        """Whether it has a part that a drift could scale."""
        return self.terms[0].role == "intercept"

    def drifting(self, block: Block, coefficients: Coefficients) -> tuple[np.ndarray, list[int]]:
        """The part of η that a drift scales, and the terms whose columns are its derivatives."""
        return coefficients[0] if self.static else coefficients[0] * block.columns[0], [0]

    def memory(self, coefficients: Coefficients, series: np.ndarray, inputs: Inputs) -> Any:
        """What it carries past the end of a series, if anything: see `Inputs.memory`."""
        return None

    def compiled(self, coefficients: Coefficients, inputs: Inputs) -> Any:
        """The named tuple whose variant of the kernels' `fill_mean` is this mean."""
        raise NotImplementedError

    def is_linear(self, coefficients: Coefficients) -> bool:
        """Whether μ is linear in the past, so that its forecast needs no paths."""
        return False

    def resting(self, coefficients: Coefficients, inputs: Inputs) -> np.ndarray:
        """(node): where a simulation starts."""
        return np.zeros(inputs.graph.n_nodes)

    def decay(self, coefficients: Coefficients, graph: Graph) -> float:
        """A bound on the factor by which the linear part forgets its start in a step, or 1."""
        return 1.0

    def is_stationary(self, coefficients: Coefficients, graph: Graph) -> bool | None:
        """None where theory does not tell."""
        return None

    def persistence(self, coefficients: Coefficients) -> float:
        """The largest sum of a node's absolute lag coefficients."""
        lagged = (np.abs(c) for term, c in zip(self.terms, coefficients, strict=True) if term.lag)
        return float(np.max(sum(lagged)))


def _begun(values: np.ndarray, before: bool) -> np.ndarray:
    return np.vstack([values.mean(axis=0), values]) if before and len(values) > 1 else values


class Family:
    """The law of a value about its mean. A model's estimators name its loss."""

    counts: ClassVar[bool] = True

    def compiled(self, graph: Graph, stages: Stages, start: np.ndarray, stream: int) -> Any:
        """The named tuple whose variant of the kernels' `draw` is this law."""
        raise NotImplementedError

    def variance(self, rows: Rows, means: np.ndarray) -> np.ndarray:
        """The conditional variance of each row."""
        raise NotImplementedError

    def log_mass(
        self, inputs: Inputs, past: np.ndarray, values: np.ndarray, means: np.ndarray
    ) -> np.ndarray:
        """For counts, the log mass of ``values`` (time, node) along each of several paths.

        ``means`` (path, time, node) are the conditional means. ``past`` holds each path's first
        lags and then all its rows but the last.
        """
        raise NotImplementedError
