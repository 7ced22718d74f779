"""An objective over a whole design, with its scores by time and its curvature."""

from typing import NamedTuple

import numpy as np

from netsim.estimation.design import Block, Design
from netsim.estimation.losses import Loss, Squares, Weights
from netsim.kernels.regression import add_node_products, add_products


class Terms(NamedTuple):
    """An objective l at one point."""

    objective: float
    scores: np.ndarray
    """(time, parameter): s_t = Σ_i e D."""
    hessian: np.ndarray
    """H = Σ w D D′, minus the second derivative of l."""
    scale: float = 1.0
    """The variance of e per unit of w under the model: σ² for least squares."""


def evaluate(design: Design, loss: Loss, theta: np.ndarray) -> Terms:
    """Sum a loss over a design."""
    objective = 0.0
    scores, hessian = np.zeros((len(design.response), len(theta))), np.zeros((len(theta),) * 2)
    for block in design.blocks():
        part, residual, curvature = block_weights(design, block, loss, theta)
        objective += part
        sums = (residual, curvature, scores[block.times], hessian)
        if design.per_node:
            add_node_products(block.columns, design.places, *sums)
        else:
            add_products(block.columns, *sums)
    scale = -2 * objective / design.rows if isinstance(loss, Squares) else 1.0
    return Terms(objective, scores, hessian, scale)


def block_weights(design: Design, block: Block, loss: Loss, theta: np.ndarray) -> Weights:
    """A loss on one block. Its weights have the axes (time, node) and are 0 in dropped rows."""
    eta = design.predictor(block, theta)
    if block.kept is None:
        objective, residual, curvature = loss(block.response.ravel(), eta.ravel())
        return objective, residual.reshape(eta.shape), curvature.reshape(eta.shape)
    residual, curvature = np.zeros((2, *eta.shape))
    objective, residual[block.kept], curvature[block.kept] = loss(
        block.response[block.kept], eta[block.kept]
    )
    return objective, residual, curvature


def fitted_means(design: Design, loss: Loss, theta: np.ndarray) -> np.ndarray:
    """(time, node): the conditional means, NaN in dropped rows."""
    means = np.empty(design.response.shape)
    for block in design.blocks():
        means[block.times] = loss.response(design.predictor(block, theta))
    if design.kept is not None:
        means[~design.kept] = np.nan
    return means
