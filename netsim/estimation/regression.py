"""A loss summed over the rows of a mean, with its scores by time and its curvature."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netsim.estimation.arrow import Arrow
from netsim.estimation.constraints import Constraints
from netsim.estimation.losses import Loss, NegativeBinomial, Squares
from netsim.estimation.mean import Mean
from netsim.estimation.passes import in_pieces
from netsim.estimation.rows import Block, Rows
from netsim.estimation.solver import Derivatives
from netsim.estimation.terms import Term, layout, names
from netsim.kernels.regression import (
    TILE,
    add_node_products,
    add_terms,
    fill_weights,
    predict,
    sum_objective,
)

_KEPT_NUMBERS = 2**23
_ONE = np.ones(1)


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
        if self._kept_blocks is not None:
            return iter(self._kept_blocks)
        return self.mean.blocks(self.rows, self.coefficients(theta))

    @cached_property
    def _kept_blocks(self) -> list[Block] | None:
        small = len(self.mean.terms) * self.rows.response.size <= _KEPT_NUMBERS
        return list(self.mean.blocks(self.rows, ())) if small and self.mean.static else None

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
            if theta[-1] == 0:
                # On its bound ψ's scores do not sum to 0, and would leak into tests of the mean
                # through ∂²l/∂η∂ψ. That has mean 0, which makes this the Poisson fit.
                rows[4] = 0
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
        loss, scores = loss or self.loss, np.zeros((len(self.rows.response), len(theta)))
        by_node = self.layout.per_node or isinstance(loss, NegativeBinomial)
        add = self._add_by_node if by_node else self._add_shared
        objective, products = self._summed(theta, lambda blocks: add(blocks, theta, loss, scores))
        scale = -2 * objective / self.rows.count if isinstance(loss, Squares) else 1.0
        hessian = self.gathered(products) if by_node else products
        return Derivatives(objective, scores, hessian, scale)

    def slopes(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and H alone, which take half the time. All parameters must be shared."""
        return self._summed(theta, lambda blocks: self._add_shared(blocks, theta, self.loss))

    def _summed(self, theta: np.ndarray, add: Callable[[Iterable[Block]], Any]) -> Any:
        """The two sums that ``add`` makes of some blocks, over all of them."""
        if self._kept_blocks is not None or not self.mean.static:
            return add(self.blocks(theta))
        next(self.mean.blocks(self.rows.within(slice(0)), ()), None)  # the means, made only once

        def piece(times: slice) -> Any:
            return add(self.mean.blocks(self.rows.within(times), ()))

        first, second = 0.0, 0.0
        for part in in_pieces(piece, *self.rows.response.shape):
            first, second = first + part[0], second + part[1]
        return first, second

    def _add_shared(
        self, blocks: Iterable[Block], theta: np.ndarray, loss: Any, by_time: Any = None
    ) -> tuple[Any, np.ndarray]:
        """The objective and H, with the scores added to ``by_time``; or else the gradient and H."""
        size, compiled, valued = len(theta), loss.compiled(), by_time is not None
        objective, gradient, hessian = 0.0, np.zeros((1, size)), np.zeros((size, size))
        work, bends = np.empty((3, TILE)), None
        for block in blocks:
            columns = block.columns.reshape(size, -1)
            basis, factors = columns, theta
            if block.eta is not None:
                basis, factors = block.eta.ravel()[None], _ONE
            values, kept = (
                block.response.ravel(),
                None if block.kept is None else block.kept.ravel(),
            )
            scores = by_time[block.times] if valued else gradient
            objective += add_terms(
                compiled, basis, factors, columns, values, kept, valued, work, scores, hessian
            )
            if block.bend is not None:
                bends = np.zeros((size, size, len(self.rows.labels))) if bends is None else bends
                block.bend(self.weights(block, theta, loss).residual, bends)
        if bends is not None:
            hessian += self.gathered(bends)
        return objective if valued else gradient[0], hessian

    def _add_by_node(
        self, blocks: Iterable[Block], theta: np.ndarray, loss: Any, by_time: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """The objective and what `gathered` takes, with the scores added to ``by_time``."""
        objective, count = 0.0, len(self.layout.terms)
        products = np.zeros((count, count, len(self.rows.labels)))
        for block in blocks:
            eta, residual, curvature, own = self.weights(block, theta, loss)
            sums = by_time[block.times], products
            add_node_products(block.columns, self.layout.places, residual, curvature, *sums)
            if block.bend is not None:
                block.bend(residual, products)
            if own is None:
                rows = ... if block.kept is None else block.kept.ravel()
                flat = block.response.ravel()[rows], eta.ravel()[rows]
                objective += sum_objective(loss.compiled(), *flat)
            else:
                objective += own[0].sum()
                by_time[block.times, -1] = own[1].sum(axis=1)
                products[-1, :-1] += np.einsum("ctn,tn->cn", block.columns, own[2])
                products[-1, -1] += own[3].sum(axis=0)
        return objective, products

    def gathered(self, products: np.ndarray) -> np.ndarray | Arrow:
        """H, from the lower triangle of each node's part (term, term, node)."""
        products = products if self.layout.per_node else products.sum(axis=2)
        upper = np.triu_indices(len(products), 1)
        products[upper] = products[upper[::-1]]
        return Arrow(self.layout, products.T) if self.layout.per_node else products
