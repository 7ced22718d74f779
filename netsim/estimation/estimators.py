"""Estimators that maximise a loss over a design."""

from functools import partial

import numpy as np

from netsim import _checks, _memory, limits
from netsim.errors import InputError
from netsim.estimation.constraints import Constraints
from netsim.estimation.covariance import factored
from netsim.estimation.design import Design
from netsim.estimation.losses import Loss, Poisson, Squares
from netsim.estimation.objective import Terms, evaluate
from netsim.estimation.per_node import TOO_LARGE, squares_by_node
from netsim.estimation.responses import Response
from netsim.estimation.solver import Solution, maximise


def estimate(design: Design, loss: Loss, constraints: Constraints) -> Solution:
    """Maximise a loss, starting from least squares."""
    theta, at_zero = least_squares(design)
    if design.per_node:
        if isinstance(loss, Squares) and loss.response.name == "identity":
            solution = _polished(design, theta, at_zero)
            if constraints.allows(solution.theta):
                return solution
        require_dense(design)
    theta = _start(design, loss, constraints, theta, float(np.sqrt(at_zero.scale)))
    if loss.response.name != "relu":
        return maximise(partial(evaluate, design, loss), theta, constraints)
    # Newton's method stalls on relu's kinks, so approach them through ever sharper softplus.
    for softness in 10.0 ** -np.arange(9):
        rounded = loss._replace(response=Response("softplus", softness))
        theta, _, converged = maximise(partial(evaluate, design, rounded), theta, constraints)
    return Solution(theta, evaluate(design, loss, theta), converged)


def least_squares(design: Design) -> tuple[np.ndarray, Terms]:
    """The unconstrained estimate, and the terms at 0.

    Raises InputError, naming the coefficients, if the regressors do not determine them.
    """
    zero = np.zeros(design.size)
    at_zero = (
        squares_by_node(design, zero) if design.per_node else evaluate(design, Squares(), zero)
    )
    squares = at_zero.hessian.diagonal()
    if not (np.isfinite(at_zero.objective) and np.isfinite(squares).all()):
        raise InputError(TOO_LARGE)
    hessian = factored(at_zero.hessian)
    if hessian.unknown.any():
        empty = squares == 0
        names = _checks.listing(np.array(design.names)[empty if empty.any() else hessian.unknown])
        cause = "the regressor is 0 in every row" if empty.any() else "the regressors are collinear"
        raise InputError(f"cannot estimate {names}: {cause}")
    return hessian.solve(at_zero.scores.sum(axis=0)), at_zero


def require_dense(design: Design) -> None:
    """Refuse more coefficients than an estimator that forms their whole H can take."""
    size = _checks.integer("the number of coefficients", design.size, 1, limits.PARAMETERS)
    _memory.require(8 * size * (8 * size + len(design.series)), f"{size:,} coefficients")


def _polished(design: Design, theta: np.ndarray, at_zero: Terms) -> Solution:
    """A second step removes the rounding of the normal equations."""
    arrow = factored(at_zero.hessian)
    theta = theta + arrow.solve(squares_by_node(design, theta, arrow).scores.sum(axis=0))
    return Solution(theta, squares_by_node(design, theta, arrow), True)


def _start(
    design: Design, loss: Loss, constraints: Constraints, theta: np.ndarray, size: float
) -> np.ndarray:
    """An allowed point near the least squares ``theta``, for a response of this mean size."""
    intercept = design.has_role("intercept")
    if loss.response.name == "exp":
        return np.where(intercept, np.log(np.nanmean(design.series)), 0.0)
    theta = constraints.interior(theta)
    if isinstance(loss, Poisson) and loss.response.name == "identity":
        # Every mean must be positive, and Newton's steps are short from near 0.
        theta[design.has_role("nonlinear")] = 0
        theta[intercept] = np.maximum(theta[intercept], 0.02 * size)
    return theta
