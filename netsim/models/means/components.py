"""A mean that is a sum of components, each a log-linear rate times its source.

μ[t, i] = ν[t, i] + λ[t, i] Σ_h u_h Y[t-h, i] + φ[t, i] Σ_h u_h X[t-h, i]
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from netsim.errors import InputError
from netsim.estimation.mean import Coefficients, Mean
from netsim.estimation.neighbours import as_stages
from netsim.estimation.rows import Block, Inputs, Rows, at
from netsim.graphs.graph import Graph
from netsim.kernels.means.components import Rates
from netsim.kernels.means.linear import NO_GATE
from netsim.kernels.neighbours import Stages
from netsim.models.means.forms import Nonlinear
from netsim.models.means.growth import Growth
from netsim.models.means.spread import Spread, lag_weights

PARTS = {"endemic": "intercept", "ar": "ar", "network": "network"}
"""Each with the role that it plays in a nonlinear form."""
_LARGEST_LOG = 100.0
_GUESSES = {"ar": -1.0, "network": -2.0, "decay": 2.0}


@dataclass(frozen=True, eq=False, kw_only=True)
class Components(Mean):
    """Each term of a rate names its ``part``. ``decay`` and ``lag_logit`` come after them."""

    offsets: Mapping[str, str]
    """The covariate that multiplies a part, for those that have one."""
    spread: Spread
    lags: int = 1
    exponent: float = _GUESSES["decay"]
    """The decay to simulate with."""
    form: Nonlinear | None = None
    """One to simulate."""

    @cached_property
    def parts(self) -> dict[str, list[int]]:
        """The terms of each part that is present."""
        found = {p: [j for j, term in enumerate(self.terms) if term.part == p] for p in PARTS}
        return {part: terms for part, terms in found.items() if terms}

    @cached_property
    def stages(self) -> tuple[int, ...]:
        return (int("network" in self.parts),) * self.lags

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys([*super().covariates, *self.offsets.values()]))

    @property
    def drifts(self) -> bool:
        return "endemic" in self.parts

    def value(self, coefficients: Coefficients, role: str, otherwise: float) -> float:
        """The coefficient with a role, if there is one."""
        found = self.of_role(coefficients, role)
        return float(found[0][0]) if found else otherwise

    def check(self, inputs: Inputs) -> None:
        for name in self.offsets.values():
            self.log_offset(name, inputs)

    def operator(self, graph: Graph) -> Stages:
        if "network" not in self.parts:  # the loop still reads a stage
            return as_stages([sparse.eye_array(graph.n_nodes, format="csr")], graph.n_nodes)
        matrix = self.spread.matrices(graph, self.exponent)[0].copy()
        matrix.data /= np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))
        return as_stages([matrix], graph.n_nodes)

    def neighbours(self, graph: Graph, values: np.ndarray) -> np.ndarray:
        return self.spread.sums(self.exponent, graph, values)

    def touched(self, gaps: Rows) -> np.ndarray:
        """As in R's hhh4, one gap takes every node's row."""
        lagged = [gaps.past(lag, 0).any(axis=1, keepdims=True) for lag in range(1, self.lags + 1)]
        return np.any(lagged, axis=0) & ("network" in self.parts)

    def tested(self, rows: Rows, coefficients: Coefficients) -> Rows:
        """Under a power law, the later stages of these rows are X's derivatives in the decay."""
        if self.spread.reach is None:
            return rows
        return rows.with_neighbours(partial(self.spread.sums, self.value(coefficients, "decay", 0)))

    def rate(self, part: str, coefficients: Coefficients, columns: Mapping[Any, np.ndarray]) -> Any:
        """A part's rate with its offset, given `columns`. It broadcasts to (time, node)."""
        logs: dict[tuple[int, ...], Any] = {}  # by shape, since few need an exp for each cell
        for j in self.parts.get(part, ()):
            added = coefficients[j][: None if self.terms[j].per_node else 1] * columns[j]
            logs[added.shape] = logs.get(added.shape, 0) + added
        if part in columns:
            logs[columns[part].shape] = logs.get(columns[part].shape, 0) + columns[part]
        largest = max((float(log.max()) for log in logs.values()), default=0)
        sums = [sum(logs.values())] if largest > _LARGEST_LOG else logs.values()
        factors = [np.exp(np.minimum(log, _LARGEST_LOG)) for log in sums]
        return math.prod(factors) if factors else np.zeros((1, 1))

    def columns(self, inputs: Inputs, before: bool = False) -> dict[Any, np.ndarray]:
        """Each rate's regressors by term, and its log offset by part. See `Mean.regressor`."""
        found: dict[Any, np.ndarray] = {
            j: self.regressor(term, inputs, before)
            for j, term in enumerate(self.terms)
            if term.part
        }
        return found | {
            p: self.log_offset(name, inputs, before) for p, name in self.offsets.items()
        }

    def blocks(self, rows: Rows, coefficients: Coefficients) -> Iterator[Block]:
        spread, whole = self.tested(rows, coefficients), self.columns(rows.inputs)
        weights = lag_weights(self.lags, self.value(coefficients, "lag_logit", 0))
        places = {term.role: j for j, term in enumerate(self.terms) if not term.part}
        for times in rows.spans():
            later = slice(rows.first + times.start, rows.first + times.stop)
            columns = {key: at(z, later) for key, z in whole.items()}
            rates = {part: self.rate(part, coefficients, columns) for part in self.parts}

            @cache
            def piece(
                part: str, by_decay: int, by_logit: int, times: slice = times, rates: Any = rates
            ) -> Any:
                """A component, or its derivative of some order in the decay and the lags' logit."""
                if part == "endemic":
                    return np.broadcast_to(rates[part], rows.response[times].shape)
                stage = 0 if part == "ar" else 1 + by_decay
                lagged = [spread.past(lag + 1, stage)[times] for lag in range(self.lags)]
                source = lagged[0] if self.lags == 1 else np.tensordot(weights[by_logit], lagged, 1)
                return rates[part] * (source if rows.kept is None else np.nan_to_num(source))

            parts = {PARTS[part]: piece(part, 0, 0) for part in self.parts}
            slopes: list[Any] = [
                (piece(t.part, 0, 0), columns[j]) for j, t in enumerate(self.terms) if t.part
            ]
            slopes += [
                sum(piece(part, *orders) for part, orders in self._moved(role)) for role in places
            ]
            block = rows.block(
                times,
                slopes,
                np.array(sum(parts.values())),
                partial(self._bend, piece, columns, places),
            )
            yield block._replace(parts=parts)

    def _moved(self, *roles: str) -> Iterator[tuple[str, tuple[int, int]]]:
        """The parts that have a derivative in some of decay and lag_logit, and its orders."""
        orders = roles.count("decay"), roles.count("lag_logit")
        moved = ("network",) if orders[0] else ("ar", "network")
        return ((part, orders) for part in moved if part in self.parts)

    def _bend(self, piece: Any, columns: Any, places: Any, e: np.ndarray, sums: np.ndarray) -> None:
        for part, terms in self.parts.items():
            weighted = e * piece(part, 0, 0)
            for place, a in enumerate(terms):
                for b in terms[: place + 1]:
                    sums[a, b] -= _over_time(weighted, columns[a] * columns[b])
        for role, a in places.items():
            for part, orders in self._moved(role):
                weighted = e * piece(part, *orders)
                for b in self.parts[part]:
                    sums[a, b] -= _over_time(weighted, columns[b])
            for other, b in places.items():
                for part, orders in self._moved(role, other) if b <= a else ():
                    sums[a, b] -= _over_time(e, piece(part, *orders))

    def guess(self, rows: Rows) -> list[float]:
        """Half of the cases are endemic, and each rate is modest for the size of its offset."""
        columns, start = self.columns(rows.inputs), dict(_GUESSES)
        start["endemic"] = math.log(np.nanmean(rows.response) / 2)
        if "network" in self.parts:
            start["network"] -= math.log(max(np.mean(rows.means[0]) / np.nanmean(rows.series), 1))
        for part in self.offsets:
            start[part] -= math.log(np.exp(columns[part]).mean())
        return [start.get(t.part if t.role == "intercept" else t.role, 0.0) for t in self.terms]

    def drifting(self, block: Block, coefficients: Coefficients) -> tuple[np.ndarray, list[int]]:
        return self.gated(block, ["intercept"])[0], self.parts["endemic"]

    def compiled(self, coefficients: Coefficients, inputs: Inputs) -> Rates:
        def by_node(rows: np.ndarray) -> np.ndarray:
            return np.broadcast_to(rows, (len(rows), inputs.graph.n_nodes)).copy()

        columns, totals = self.columns(inputs, before=True), {}
        for graph in (graphs := inputs.graphs[:1] + inputs.graphs or (inputs.graph,)):
            if id(graph) not in totals:
                totals[id(graph)] = self.spread.matrices(graph, self.exponent)[0].sum(axis=1)
        endemic, ar, network = (by_node(self.rate(part, coefficients, columns)) for part in PARTS)
        weights = lag_weights(self.lags, self.value(coefficients, "lag_logit", 0))[0]
        gate = (NO_GATE, 0.0, 1, (0.0, 0.0, 0.0)) if self.form is None else self.form._on_parts()
        reached = np.array([totals[id(graph)] for graph in graphs], float)
        return Rates(endemic, ar, network, reached, weights, *gate)

    def growth(self, coefficients: Coefficients, inputs: Inputs, before: bool = False) -> Growth:
        """What each time makes of the cases before it."""
        columns = self.columns(inputs, before)
        own, network = (self.rate(part, coefficients, columns) for part in ("ar", "network"))
        decay = self.value(coefficients, "decay", 0)
        weights = lag_weights(self.lags, self.value(coefficients, "lag_logit", 0))[0]
        return Growth(own, network, weights, self.spread, decay)

    def is_linear(self, coefficients: Coefficients) -> bool:
        return self.form is None or self.form.is_linear

    def resting(self, coefficients: Coefficients, inputs: Inputs) -> np.ndarray:
        endemic = self.rate("endemic", coefficients, self.columns(inputs, before=True))[0]
        graph = inputs.graphs[0] if inputs.graphs else inputs.graph
        return self.growth(coefficients, inputs, before=True).fixed_point(endemic, graph)

    def decay(self, coefficients: Coefficients, graph: Graph) -> float:
        if (growth := self._over_a_period(coefficients, graph, before=True)) is None:
            raise InputError("start='linear' needs rates of infection without trend or covariates")
        return min(float(growth.eigenvalues([graph])[0]), 1.0)

    def is_stationary(self, coefficients: Coefficients, graph: Graph) -> bool | None:
        """Whether outbreaks die out over a whole period. The endemic part may have a trend."""
        growth = self._over_a_period(coefficients, graph)
        return growth.dies_out(graph) if growth and self.is_linear(coefficients) else None

    def persistence(self, coefficients: Coefficients) -> float:
        pairs = zip(self.terms, coefficients, strict=True)
        rates = [np.exp(c) for t, c in pairs if t.role == "intercept" and t.part != "endemic"]
        return float(np.max(sum(rates)))

    def _over_a_period(
        self, coefficients: Coefficients, graph: Graph, before: bool = False
    ) -> Growth | None:
        """The growth, if it repeats itself and needs no covariates."""
        roles = {term.role for term in self.terms if term.part in ("ar", "network")}
        if roles & {"trend", "covariate"} or self.offsets.keys() - {"endemic"}:
            return None
        steps = round(self.period or 1) if "season" in roles else 1
        unread = dict.fromkeys(self.covariates, np.ones((1, 1)))
        return self.growth(coefficients, Inputs(graph, steps, unread), before)


def _over_time(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(node): Σ_t of values (time, node) times weights that broadcast to them."""
    if weights.shape == values.shape:
        return np.einsum("tn,tn->n", values, weights)
    if len(weights) == 1:
        return np.ones(len(values)) @ values * weights[0]
    return weights[:, 0] @ values
