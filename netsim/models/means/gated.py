"""A linear mean plus gate(x; γ) times some of its regressors. Given γ, it is linear again."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from netsim.errors import InputError
from netsim.estimation.constraints import Constraints
from netsim.estimation.mean import Coefficients
from netsim.estimation.rows import Block, Inputs, Rows, at
from netsim.estimation.terms import Layout, Term
from netsim.graphs.graph import Graph
from netsim.kernels.means.linear import Lagged
from netsim.models.means.forms import InterceptDrift, Nonlinear, Threshold
from netsim.models.means.grids import past_rounding
from netsim.models.means.linear import Linear


def gated(linear: Linear, form: type[Nonlinear], delay: int, varies: bool = True) -> "Gated":
    """A linear mean with a form. A drift scales the intercept, and each other form has its α."""
    sources = tuple(j for j, term in enumerate(linear.terms) if term.role in form._gated)
    if not max(linear.stages):
        raise InputError("a nonlinear form depends on the neighbours, so it needs a stage")
    if not sources:
        raise InputError("there is no intercept to drift: use NAR, or give GNAR an intercept")
    alphas = [Term("alpha", label=linear.terms[j].name, part="alpha") for j in sources]
    terms = (*linear.terms, *alphas * (form is not InterceptDrift), Term("gamma"))
    shape = {f.name: getattr(linear, f.name) for f in fields(linear) if f.name != "terms"}
    return Gated(**shape, terms=terms, form=form, delay=delay, sources=sources, varies=varies)


@dataclass(frozen=True, eq=False, kw_only=True)
class Gated(Linear):
    """The last term is γ, unless that is ``given``."""

    form: type[Nonlinear]
    delay: int
    sources: tuple[int, ...]
    """The terms whose regressors the gate multiplies."""
    varies: bool
    """Whether γ was free to move, and so has a derivative."""
    given: float | None = None

    @property
    def static(self) -> bool:  # type: ignore[override]
        return self.given is not None

    def at(self, gamma: float) -> "Gated":
        """The static mean with γ given."""
        return replace(self, terms=self.terms[:-1], given=gamma)

    def gate(self, x: np.ndarray, gamma: Any) -> np.ndarray:
        """Its form's, for values and γ that broadcast together."""
        return self.form._gate(x, gamma)

    def blocks(self, rows: Rows, coefficients: Coefficients) -> Iterator[Block]:
        plain = self.regressors(rows, [t for t in self.terms if t.role not in ("alpha", "gamma")])
        gamma, drift = (
            coefficients[-1][0] if self.given is None else self.given,
            self.form is InterceptDrift,
        )
        moving = [0] if drift else range(len(plain), len(plain) + len(self.sources))

        def bend(columns: np.ndarray, log_slope: Any, e: np.ndarray, sums: np.ndarray) -> None:
            weighted = e * log_slope
            for j in (*moving, -1):
                sums[-1, j] -= np.einsum("tn,tn->n", weighted, columns[j])

        whole = rows.past(self.delay, 1)
        for times in rows.spans():
            linear, x = [at(z, times) for z in plain], whole[times]
            gate = self.gate(x, float(gamma))
            added = [gate * linear[j] for j in self.sources]
            slopes = added + linear[1:] if drift else linear + added
            if self.static:
                yield rows.block(times, slopes)
                continue
            block, theta = rows.block(times, [*slopes, 0.0]), np.ravel(coefficients)
            block = block._replace(eta=np.tensordot(theta[:-1], block.columns[:-1], 1))
            if block.kept is not None:
                block.eta[~block.kept] = 1
            if self.varies and (log_slope := self.form._log_gate_slope(x)) is not None:
                log_slope = log_slope if block.kept is None else np.where(block.kept, log_slope, 0)
                for j in moving:
                    block.columns[-1] += theta[j] * log_slope * block.columns[j]
                block = block._replace(bend=partial(bend, block.columns, log_slope))
            yield block

    def constraints(self, layout: Layout) -> Constraints:
        alphas = layout.places[[term.role == "alpha" for term in layout.terms], 0]
        sums = list(zip(self.sources, alphas.tolist(), strict=False))
        return super().constraints(layout)._replace(sums=sums * self.non_negative)

    def compiled(self, coefficients: Coefficients, inputs: Inputs) -> Lagged:
        gamma, (offset, lags) = float(coefficients[-1][0]), self._change(coefficients)
        return (
            super()
            .compiled(coefficients, inputs)
            ._replace(
                gate=self.form._code,
                gamma=float(past_rounding(gamma)) if self.form is Threshold else gamma,
                delay=self.delay,
                gated_offset=offset + np.zeros(inputs.graph.n_nodes),
                gated_lags=lags,
            )
        )

    def is_linear(self, coefficients: Coefficients) -> bool:
        role = "gamma" if self.form is InterceptDrift else "alpha"
        return super().is_linear(coefficients) and not np.any(self.of_role(coefficients, role))

    def is_stationary(self, coefficients: Coefficients, graph: Graph) -> bool | None:
        """True if the lags contract in both the linear regime and the farthest from it."""
        if self.is_linear(coefficients):
            return super().is_stationary(coefficients, graph)
        own, network, *_ = self.lags(coefficients, graph)
        ends = np.array([np.column_stack([ar, network]) for ar in (own.min(1), own.max(1))])
        (offset, change), gamma = self._change(coefficients), coefficients[-1][0]
        far = ends + change
        if self.form is InterceptDrift:
            at_zero = np.abs(network[self.delay - 1, 0] - offset * gamma).max()
            far[:, self.delay - 1, 1] = at_zero if gamma >= -1 else np.inf
        return True if np.abs([*ends, *far]).max(axis=0).sum() < 1 else None

    def _change(self, coefficients: Coefficients) -> tuple[np.ndarray, np.ndarray]:
        """What the gate multiplies: α0 by node, and by lag the own and network coefficients."""
        offset, lags = np.zeros(1), np.zeros((len(self.stages), 1 + max(self.stages)))
        alphas = self.of_role(coefficients, "alpha") or coefficients
        for term, alpha in zip((self.terms[j] for j in self.sources), alphas, strict=False):
            if term.lag:
                lags[term.lag - 1, term.stage] = alpha[0]
            else:
                offset = alpha
        return offset, lags
