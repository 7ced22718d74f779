"""A loss summed over the rows of a mean, with its scores by time and its curvature."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netsim.estimation.arrow import Arrow
from netsim.estimation.constraints import Constraints
from netsim.estimation.losses import Loss, NegativeBinomial, Squares
from netsim.estimation.mean import Mean
from netsim.estimation.rows import Block, Rows
from netsim.estimation.solver import Derivatives
from netsim.estimation.terms import Term, layout, names
from netsim.kernels.regression import (
    add_node_products,
    add_terms,
    fill_weights,
    predict,
    sum_objective,
)

_KEPT_NUMBERS = 2**23


class Weights(NamedTuple):
    """A loss at the rows (time, node) of a block. All but η are 0 in dropped rows."""

    eta: np.ndarray
    residual: np.ndarray
    """e = ∂l/∂η"""
    curvature: np.ndarray
    """w = -∂²l/∂η²"""
    own: Any = None
    """For a loss with a parameter ψ: l, ∂l/∂ψ, -∂²l/∂η∂ψ and -∂²l/∂ψ²."""


class Regression:
    """A mean on the rows of a series, and the loss that its estimator maximises."""

    start: np.ndarray | None = None
    """A point known to be near the estimate."""

    def __init__(self, mean: Mean, rows: Rows, loss: Loss) -> None:
        self.mean, self.rows, self.loss = mean, rows, loss
        own = (Term("dispersion"),) * isinstance(loss, NegativeBinomial)
        self.layout = layout(mean.terms + own, len(rows.labels))

    def on(self, rows: Rows, start: np.ndarray | None = None) -> "Regression":
        """The same on other rows."""
        other = Regression(self.mean, rows, self.loss)
        other.start = start
        return other

    def constraints(self) -> Constraints:
        """Where the parameters may lie."""
        constraints = self.mean.constraints(self.layout)
        if isinstance(self.loss, NegativeBinomial):
            constraints.lower[-1] = 0
        return constraints

    def coefficients(self, theta: np.ndarray) -> np.ndarray:
        """(term, node): those of the mean. One node stands for all if it can."""
        return theta[self.layout.places[: len(self.mean.terms)]]

    @cached_property
    def names(self) -> list[str]:
        """The parameters' names."""
        return names(self.layout.terms, self.rows.labels)

    def blocks(self, theta: np.ndarray) -> Iterator[Block]:
        """All rows, in order of time."""
        if self.mean.static and len(self.mean.terms) * self.rows.response.size <= _KEPT_NUMBERS:
            return iter(self._kept_blocks)
        return self.mean.blocks(self.rows, self.coefficients(theta))

    @cached_property
    def _kept_blocks(self) -> list[Block]:
        return list(self.mean.blocks(self.rows, ()))

    def combination(self, block: Block, theta: np.ndarray) -> np.ndarray:
        """(time, node): D θ."""
        if self.layout.per_node:
            return np.einsum("cn,ctn->tn", theta[self.layout.places], block.columns)
        eta = np.empty(block.response.shape)
        predict(block.columns.reshape(len(theta), -1), np.ascontiguousarray(theta), eta.ravel())
        return eta

    def predictor(self, block: Block, theta: np.ndarray) -> np.ndarray:
        """(time, node): η."""
        return self.combination(block, theta) if block.eta is None else block.eta

    def weights(self, block: Block, theta: np.ndarray, loss: Loss | None = None) -> Weights:
        """Those of its loss on one block, or of another."""
        eta, loss = self.predictor(block, theta), loss or self.loss
        if isinstance(loss, NegativeBinomial):
            rows = loss.rows(block.response, eta, theta[-1])
        else:
            rows = np.empty((3, *eta.shape))
            flat = block.response.ravel(), eta.ravel(), *rows[1:].reshape(2, -1)
            fill_weights(loss.compiled(), *flat)
        if block.kept is not None:
            rows[:, ~block.kept] = 0
        return Weights(eta, rows[1], rows[2], (rows[0], *rows[3:]) if len(rows) > 3 else None)

    def means(self, theta: np.ndarray) -> np.ndarray:
        """(time, node): the conditional means, NaN in dropped rows."""
        means = np.empty(self.rows.response.shape)
        for block in self.blocks(theta):
            means[block.times] = self.mean.response(self.predictor(block, theta))
        if self.rows.kept is not None:
            means[~self.rows.kept] = np.nan
        return means

    def derivatives(self, theta: np.ndarray, loss: Loss | None = None) -> Derivatives:
        """Those of its loss at a point, or of another."""
        loss, (times, nodes) = loss or self.loss, self.rows.response.shape
        compiled = None if isinstance(loss, NegativeBinomial) else loss.compiled()
        count, objective = len(self.layout.terms), 0.0
        fused = self.mean.static and compiled is not None and not self.layout.per_node
        scores = np.zeros((times, len(theta)))
        products = np.zeros((count, count) if fused else (count, count, nodes))
        for block in self.blocks(theta):
            sums, values = (scores[block.times], products), block.response.ravel()
            kept = None if block.kept is None else block.kept.ravel()
            if fused:
                columns = block.columns.reshape(count, -1)
                objective += add_terms(compiled, columns, theta, values, kept, *sums)
                continue
            eta, residual, curvature, own = self.weights(block, theta, loss)
            add_node_products(block.columns, self.layout.places, residual, curvature, *sums)
            if block.bend is not None:
                block.bend(residual, products)
            if own is None:
                rows = ... if kept is None else kept
                objective += sum_objective(compiled, values[rows], eta.ravel()[rows])
            else:
                objective += own[0].sum()
                scores[block.times, -1] = own[1].sum(axis=1)
                products[-1, :-1] += np.einsum("ctn,tn->cn", block.columns, own[2])
                products[-1, -1] += own[3].sum(axis=0)
        scale = -2 * objective / self.rows.count if isinstance(loss, Squares) else 1.0
        hessian = products if fused else self.gathered(products)
        return Derivatives(objective, scores, hessian, scale)

    def gathered(self, products: np.ndarray) -> np.ndarray | Arrow:
        """H, from the lower triangle of each node's part (term, term, node)."""
        products = products if self.layout.per_node else products.sum(axis=2)
        upper = np.triu_indices(len(products), 1)
        products[upper] = products[upper[::-1]]
        return Arrow(self.layout, products.T) if self.layout.per_node else products
