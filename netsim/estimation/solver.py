"""Newton's method under constraints: the one solver of every estimator."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim.estimation.constraints import Constraints
from netsim.estimation.objective import Terms

_MOST_STEPS = 200
_MOST_HALVINGS = 50
_TOLERANCE = 1e-12  # on the squared length of a step, in standard errors


class Solution(NamedTuple):
    """Where the solver stopped."""

    theta: np.ndarray
    terms: Terms
    converged: bool


def maximise(
    objective: Callable[[np.ndarray], Terms], start: np.ndarray, constraints: Constraints
) -> Solution:
    """Climb from an allowed ``start``, halving each step until the objective does not fall."""
    theta, terms = start, objective(start)
    for _ in range(_MOST_STEPS):
        gradient = terms.scores.sum(axis=0)
        if not (np.isfinite(terms.objective) and np.isfinite(terms.hessian).all()):
            break
        root = _inverse_root(terms.hessian, gradient)
        target = constraints.best_point(theta, theta + root @ (gradient @ root), root)
        if target is theta:
            break
        step = target - theta
        gain = max(abs(gradient @ step), step @ terms.hessian @ step)
        rounding = 1e-15 * np.abs(gradient) @ np.abs(theta) + 1e-26 * theta @ terms.hessian @ theta
        if gain <= _TOLERANCE * terms.scale + rounding:
            return Solution(target, terms, True)
        for halving in range(_MOST_HALVINGS):
            point = theta + step * 0.5**halving if halving else target
            trial = objective(point)
            fall = terms.objective - trial.objective - 1e-13 * (abs(terms.objective) + terms.scale)
            # So near the top, the rise is lost in the rounding of terms that cancel.
            close = max(gain, fall) <= 1e-6 * terms.scale
            # A higher point on a cliff, such as log λ near 0, would take many steps to leave.
            if (fall <= 0 or close) and trial.scores.sum(axis=0) @ step >= -4 * gain:
                break
        else:
            break
        theta, terms = point, trial
    return Solution(theta, terms, False)


def _inverse_root(hessian: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """R with R R′ = H⁻¹, after raising any curvature that is too small or negative."""
    # Where the objective is straight, the step is long and a bound or the halving ends it.
    diagonal = np.abs(hessian.diagonal())
    unit = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.abs(gradient) + 1e-8))
    values, vectors = np.linalg.eigh(hessian * unit * unit[:, None])
    return unit[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1e-12))
