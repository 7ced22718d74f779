"""Nonlinear fits. Given γ each form is linear in its coefficients, so γ is profiled out."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from netsim import _checks, limits
from netsim.errors import InputError
from netsim.estimation.constraints import Constraints
from netsim.estimation.design import Column, Design
from netsim.estimation.estimators import estimate, least_squares
from netsim.estimation.objective import Terms, block_weights
from netsim.estimation.solver import Solution
from netsim.graphs.panel import Panel
from netsim.labelled.series import as_numbers
from netsim.models.fit import Fit
from netsim.models.nonlinear import FORMS, InterceptDrift, Nonlinear, SmoothTransition, Threshold

if TYPE_CHECKING:
    from netsim.models.fitting import Options


def gamma_grid(form: type[Nonlinear], grid: Any, design: Design, counts: bool) -> np.ndarray:
    """The values of γ that a count, a list of values or "all" stands for."""
    if np.isscalar(grid):
        everything = isinstance(grid, str) and _checks.choice("grid", grid, ["all"])
        points = None if everything else _checks.integer("grid", grid, 1, limits.GRID_POINTS)
        x = design.means[0]
        gaps = design.kept is not None
        return form._grid(
            np.where(np.isnan(design.series), np.nan, x) if gaps else x, points, counts
        )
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


def fit_nonlinear(options: "Options", panel: Panel, linear: Design) -> Fit:
    """Maximise over a grid of γ, and then between the neighbours of its best point."""
    least_squares(linear)  # a fault of the linear part is named as such
    form, x = FORMS[str(options.nonlinear)], linear.lagged(linear.means[0], options.delay)

    def solve(gamma: float) -> tuple[Design, Constraints, Solution]:
        design, constraints = _given_gamma(options, linear, form, form._gate(x, gamma))
        return design, constraints, estimate(design, options.loss, constraints)

    @cache
    def height(gamma: float) -> float:
        with suppress(InputError):  # this γ leaves α undetermined
            return solve(gamma)[2].terms.objective
        return -np.inf

    grid = _search_grid(form, options, linear)
    best = int(np.argmax([height(gamma) for gamma in grid]))
    if height(grid[best]) == -np.inf:
        raise InputError(f"the {form.kind} form cannot be estimated at any gamma of the grid")
    slope, gamma = form._log_gate_slope(x), float(grid[best])
    if slope is not None:
        gamma = refine_peak(height, grid, best)
    elif options.grid is None:
        gamma = _refine_step(height, grid, best, _thresholds(linear, options.model.counts))
    design, constraints, solution = solve(gamma)
    if slope is not None and len(grid) > 1:
        gated = design.has_role("intercept" if form is InterceptDrift else "nonlinear")
        solution = solution._replace(terms=_with_gamma(options, design, solution, gated, slope))
    lower, upper = (grid[0], grid[-1]) if len(grid) > 1 else (-np.inf, np.inf)
    constraints = constraints._replace(
        lower=np.append(constraints.lower, lower), upper=np.append(constraints.upper, upper)
    )
    solution = solution._replace(theta=np.append(solution.theta, gamma))
    return Fit(options, panel, design, constraints, solution)


def _search_grid(form: type[Nonlinear], options: "Options", design: Design) -> np.ndarray:
    """The caller's grid, or else one that reaches further than a test's needs to."""
    counts = options.model.counts
    if options.grid is not None or form is InterceptDrift:
        return gamma_grid(form, 100 if options.grid is None else options.grid, design, counts)
    if form is SmoothTransition:
        low, high = gamma_grid(form, 2, design, counts)
        return np.geomspace(low / 10, high * 30, 25)
    steps = _thresholds(design, counts)
    return steps[np.unique(np.linspace(0, len(steps) - 1, 100).round().astype(int))]


def _thresholds(design: Design, counts: bool) -> np.ndarray:
    """All that a test tells apart. Counts that are often 0 add those of their positive means."""
    steps, x = gamma_grid(Threshold, "all", design, counts), design.means[0]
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


def _given_gamma(
    options: "Options", linear: Design, form: type[Nonlinear], gate: np.ndarray
) -> tuple[Design, Constraints]:
    if form is InterceptDrift:
        design = linear.with_columns([linear.columns[0]._replace(values=gate), *linear.columns[1:]])
        return design, options.constraints(design)
    gated = {j: column for j, column in enumerate(linear.columns) if column.role in form._gated}
    added = [Column(f"alpha.{c.name}", "nonlinear", gate * c.values) for c in gated.values()]
    design = linear.with_columns([*linear.columns, *added])
    sums = [(j, alpha) for alpha, j in enumerate(gated, linear.size)]
    return design, options.constraints(design)._replace(sums=sums * options.shell._non_negative)


def _with_gamma(
    options: "Options", design: Design, solution: Solution, gated: np.ndarray, slope: np.ndarray
) -> Terms:
    """Extend the scores and H to γ, second derivatives of the mean included."""
    theta, terms = solution.theta, solution.terms
    scores, hessian = np.pad(terms.scores, ((0, 0), (0, 1))), np.pad(terms.hessian, (0, 1))
    for block in design.blocks():
        _, residual, curvature = block_weights(design, block, options.loss, theta)
        log_slope = slope[block.times]
        derivative = log_slope * design.predictor(block, theta * gated)
        scores[block.times, -1] = (residual * derivative).sum(axis=1)
        hessian[-1, :-1] += np.tensordot(block.columns, curvature * derivative)
        hessian[-1, :-1] -= gated * np.tensordot(block.columns, residual * log_slope)
        hessian[-1, -1] += np.vdot(derivative, curvature * derivative - residual * log_slope)
    hessian[:, -1] = hessian[-1]
    return terms._replace(scores=scores, hessian=hessian)
