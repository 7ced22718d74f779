"""An objective over a whole design, with its scores by time and its curvature."""

from typing import NamedTuple

import numpy as np

from netsim.estimation.design import Block, Design
from netsim.estimation.losses import Loss, Squares
from netsim.kernels.regression import add_node_products, add_terms, fill_weights, sum_objective


class Terms(NamedTuple):
    """An objective l at one point."""

    objective: float
    scores: np.ndarray
    """(time, parameter): s_t = Σ_i e D."""
    hessian: np.ndarray
    """H = Σ w D D′, minus the second derivative of l."""
    scale: float = 1.0
    """The variance of e per unit of w under the model: σ² for least squares."""
    at: np.ndarray | None = None
    """The point. It may be the solver's last but one, a millionth of an error from the estimate."""


def evaluate(design: Design, loss: Loss, theta: np.ndarray) -> Terms:
    """Sum a loss over a design."""
    objective = 0.0
    scores, hessian = np.zeros((len(design.response), len(theta))), np.zeros((len(theta),) * 2)
    compiled = loss.compiled()
    for block in design.blocks():
        sums = (scores[block.times], hessian)
        if design.per_node:
            eta, residual, curvature = block_weights(design, block, loss, theta)
            rows = ... if block.kept is None else block.kept
            objective += sum_objective(compiled, block.response[rows].ravel(), eta[rows].ravel())
            add_node_products(block.columns, design.places, residual, curvature, *sums)
        else:
            columns = block.columns.reshape(len(theta), -1)
            kept = None if block.kept is None else block.kept.ravel()
            objective += add_terms(compiled, columns, theta, block.response.ravel(), kept, *sums)
    scale = -2 * objective / design.rows if isinstance(loss, Squares) else 1.0
    return Terms(objective, scores, hessian, scale, theta)


def block_weights(
    design: Design, block: Block, loss: Loss, theta: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(time, node): η, e = ∂l/∂η and w = -∂²l/∂η² on one block. All are 0 in dropped rows."""
    eta = design.predictor(block, theta)
    weights = np.empty((2, *eta.shape))
    fill_weights(loss.compiled(), block.response.ravel(), eta.ravel(), *weights.reshape(2, -1))
    if block.kept is not None:
        weights *= block.kept
    return eta, weights[0], weights[1]


def fitted_means(design: Design, loss: Loss, theta: np.ndarray) -> np.ndarray:
    """(time, node): the conditional means, NaN in dropped rows."""
    means = np.empty(design.response.shape)
    for block in design.blocks():
        means[block.times] = loss.response(design.predictor(block, theta))
    if design.kept is not None:
        means[~design.kept] = np.nan
    return means
