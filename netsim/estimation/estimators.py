"""Estimators that maximise a regression's loss."""

from functools import partial

import numpy as np

from netsim import _checks
from netsim.errors import InputError
from netsim.estimation.constraints import Constraints
from netsim.estimation.losses import Poisson, Squares
from netsim.estimation.regression import Regression
from netsim.estimation.responses import Response
from netsim.estimation.sandwich import factored
from netsim.estimation.solver import Derivatives, Solution, approach, maximise, plainly_solved


def climb(regression: Regression, constraints: Constraints) -> Solution:
    """Maximise the loss, starting from least squares or from the mean's own guess."""
    loss, layout = regression.loss, regression.layout
    if regression.start is not None and loss.response.name != "relu":
        solution = _newton(regression, regression.start, constraints)
        if solution.converged:
            return solution
    if not regression.mean.static:
        guess = np.array(regression.mean.guess(regression.rows), float)[layout.owners]
        return maximise(regression.derivatives, constraints.interior(guess), constraints)
    theta, at_zero = least_squares(regression)
    if layout.per_node and isinstance(loss, Squares) and loss.response.name == "identity":
        # A second step removes the rounding of the normal equations.
        exact = theta + at_zero.hessian.solve(regression.derivatives(theta).scores.sum(axis=0))
        if constraints.allows(exact):
            found = regression.derivatives(exact)._replace(hessian=at_zero.hessian)
            return Solution(exact, found, True, constraints)
    theta = _start(regression, constraints, theta, float(np.sqrt(at_zero.scale)))
    if loss.response.name != "relu":
        return _newton(regression, theta, constraints)
    # Newton's method stalls on relu's kinks, so approach them through ever sharper softplus.
    for softness in 10.0 ** -np.arange(9):
        rounded = loss._replace(response=Response("softplus", softness))
        solution = maximise(partial(regression.derivatives, loss=rounded), theta, constraints)
        theta = solution.theta
    return solution._replace(derivatives=regression.derivatives(theta))


def _newton(regression: Regression, start: np.ndarray, constraints: Constraints) -> Solution:
    if (
        regression.mean.static
        and isinstance(regression.loss, Poisson)
        and not regression.layout.per_node
    ):
        near = approach(regression.slopes, start, constraints)
        solution = maximise(regression.derivatives, near, constraints)
        if solution.converged or near is start:
            return solution
    return maximise(regression.derivatives, start, constraints)


def least_squares(regression: Regression) -> tuple[np.ndarray, Derivatives]:
    """The unconstrained estimate of a static mean, and the derivatives at 0.

    Raises InputError, naming the coefficients, if the regressors do not determine them.
    """
    at_zero = regression.derivatives(np.zeros(regression.layout.size), Squares())
    squares = at_zero.hessian.diagonal()
    if not (np.isfinite(at_zero.objective) and np.isfinite(squares).all()):
        raise InputError("the data are too large to square: rescale them")
    moments = at_zero.scores.sum(axis=0)
    if (theta := plainly_solved(at_zero.hessian, moments)) is not None:
        return theta, at_zero
    hessian = factored(at_zero.hessian)
    if hessian.unknown.any():
        empty = squares == 0
        names = np.array(regression.names)[empty if empty.any() else hessian.unknown]
        cause = "the regressor is 0 in every row" if empty.any() else "the regressors are collinear"
        raise InputError(f"cannot estimate {_checks.listing(names)}: {cause}")
    return hessian.solve(moments), at_zero


def _start(
    regression: Regression, constraints: Constraints, theta: np.ndarray, size: float
) -> np.ndarray:
    """An allowed point near the least squares ``theta``, for a response of this mean size."""
    loss, intercept = regression.loss, regression.layout.has_role("intercept")
    if loss.response.name == "exp":
        return np.where(intercept, np.log(np.nanmean(regression.rows.series)), 0.0)
    theta = constraints.interior(theta)
    if isinstance(loss, Poisson) and loss.response.name == "identity":
        # Every mean must be positive, and Newton's steps are short from near 0.
        theta[regression.layout.has_role("alpha")] = 0
        theta[intercept] = np.maximum(theta[intercept], 0.02 * size)
    return theta
