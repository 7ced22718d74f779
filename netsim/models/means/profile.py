"""Nonlinear fits. Given γ each form is linear in its coefficients, so γ is profiled out."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, cast

import numpy as np

from netsim import _checks, limits
from netsim.errors import InputError
from netsim.estimation.constraints import Constraints
from netsim.estimation.estimators import climb, least_squares
from netsim.estimation.regression import Regression
from netsim.estimation.rows import Rows
from netsim.estimation.solver import Solution
from netsim.labelled.series import as_numbers
from netsim.models.means.forms import InterceptDrift, Nonlinear, SmoothTransition, Threshold
from netsim.models.means.gated import Gated
from netsim.models.means.linear import Linear


def gamma_grid(form: type[Nonlinear], grid: Any, rows: Rows, counts: bool) -> np.ndarray:
    """The values of γ that a count, a list of values or "all" stands for."""
    if np.isscalar(grid):
        everything = isinstance(grid, str) and _checks.choice("grid", grid, ["all"])
        points = None if everything else _checks.integer("grid", grid, 1, limits.GRID_POINTS)
        x = rows.means[0]
        gaps = rows.kept is not None
        return form._grid(np.where(np.isnan(rows.series), np.nan, x) if gaps else x, points, counts)
    values = np.unique(as_numbers(grid, "grid").astype(float))
    _checks.integer("the number of grid points", len(values), 1, limits.GRID_POINTS)
    _checks.number("each grid point", values[-1])
    _checks.number("each grid point", values[0], 0 if form is SmoothTransition else -np.inf)
    return values


def refine_peak(height: Callable[[float], float], grid: np.ndarray, best: int) -> float:
    """Where a smooth function is largest between the neighbours of its best grid point."""
    from scipy.optimize import minimize_scalar

    low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = minimize_scalar(
        lambda gamma: -max(height(gamma), -1e300),
        bounds=(low, high),
        method="bounded",
        options={"xatol": 1e-7 * (high - low)},
    )
    return float(found.x if -found.fun > height(grid[best]) else grid[best])


def profile(
    regression: Regression, constraints: Constraints, *, grid: Any, counts: bool
) -> Solution:
    """Maximise over a grid of γ, and then between the neighbours of its best point."""
    mean, rows = cast(Gated, regression.mean), regression.rows
    linear = Linear(terms=tuple(term for term in mean.terms if term.role not in ("alpha", "gamma")))
    least_squares(Regression(linear, rows, regression.loss))  # its own faults are named as such
    given = constraints._replace(lower=constraints.lower[:-1], upper=constraints.upper[:-1])

    def solve(gamma: float) -> Solution:
        return climb(Regression(mean.at(gamma), rows, regression.loss), given)

    @cache
    def height(gamma: float) -> float:
        with suppress(InputError):  # this γ leaves α undetermined
            return solve(gamma).derivatives.objective
        return -np.inf

    points = _search_grid(mean.form, grid, rows, counts)
    best = int(np.argmax([height(gamma) for gamma in points]))
    if height(gamma := float(points[best])) == -np.inf:
        raise InputError(f"the {mean.form.kind} form cannot be estimated at any gamma of the grid")
    if mean.form is not Threshold:
        gamma = refine_peak(height, points, best)
    elif grid is None:
        gamma = _refine_step(height, points, best, _thresholds(rows, counts))
    if len(points) > 1:
        constraints.lower[-1], constraints.upper[-1] = points[0], points[-1]
    given_gamma = solve(gamma)
    theta = np.append(given_gamma.theta, gamma)
    return Solution(theta, regression.derivatives(theta), given_gamma.converged, constraints)


def _search_grid(form: type[Nonlinear], grid: Any, rows: Rows, counts: bool) -> np.ndarray:
    """The caller's grid, or else one that reaches further than a test's needs to."""
    if grid is not None or form is InterceptDrift:
        return gamma_grid(form, 100 if grid is None else grid, rows, counts)
    if form is SmoothTransition:
        low, high = gamma_grid(form, 2, rows, counts)
        return np.geomspace(low / 10, high * 30, 25)
    steps = _thresholds(rows, counts)
    return steps[np.unique(np.linspace(0, len(steps) - 1, 100).round().astype(int))]


def _thresholds(rows: Rows, counts: bool) -> np.ndarray:
    """All that a test tells apart. Counts that are often 0 add those of their positive means."""
    steps, x = gamma_grid(Threshold, "all", rows, counts), rows.means[0]
    if counts and x.min() == 0 < x.max():
        return np.union1d(steps, Threshold._grid(np.where(x > 0, x, np.nan), None, counts))
    return steps


def _refine_step(
    height: Callable[[float], float], grid: np.ndarray, best: int, steps: np.ndarray
) -> float:
    """Close in on the best of the ``steps`` at which a function jumps, from a grid of some."""
    while True:
        near = steps[
            (steps >= grid[max(best - 1, 0)]) & (steps <= grid[min(best + 1, len(grid) - 1)])
        ]
        if len(near) <= 3:
            return float(grid[best])
        grid = np.union1d(near[np.linspace(0, len(near) - 1, 21).round().astype(int)], grid[best])
        best = int(np.argmax([height(gamma) for gamma in grid]))
