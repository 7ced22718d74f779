"""Nonlinear fits. Given γ each form is linear in its coefficients, so γ is profiled out."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, cast

import numpy as np

from netsim import _checks, limits
from netsim.errors import InputError
from netsim.estimation.constraints import Constraints
from netsim.estimation.estimators import climb
from netsim.estimation.regression import Regression
from netsim.estimation.rows import Rows
from netsim.estimation.solver import Solution, maximise
from netsim.labelled.series import as_numbers
from netsim.models.means.expansion import Expansion, Guess, Known
from netsim.models.means.forms import InterceptDrift, Nonlinear, SmoothTransition, Threshold
from netsim.models.means.gated import Gated
from netsim.models.means.linear import Linear

_WORTH_A_PASS = 2  # with more rivals than this, a new expansion costs less than their fits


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
    search, rows = _Search(regression, constraints), regression.rows
    form = search.mean.form
    steps = _thresholds(rows, counts) if form is Threshold and grid is None else None
    points = _search_grid(form, grid, rows, counts) if steps is None else _thinned(steps, 100)
    between = form is not Threshold and len(points) > 1
    best = search.best_of(points, hilltops=between)
    if search.height(gamma := float(points[best])) == -np.inf:
        raise InputError(f"the {form.kind} form cannot be estimated at any gamma of the grid")
    if len(points) > 1:
        constraints.lower[-1], constraints.upper[-1] = points[0], points[-1]
    if steps is not None:
        gamma = _refine_step(search, points, best, steps)
    elif between:
        if (peak := search.peak(points, best)) is not None:
            return peak._replace(constraints=constraints)
        gamma = refine_peak(search.height, points, search.best_of(points))
    found = search.solutions[gamma]
    theta = np.append(found.theta, gamma)
    return Solution(theta, regression.derivatives(theta), found.converged, constraints)


class _Search:
    """Fits at given γ. An `Expansion` about the best so far rules out most of them unfitted."""

    def __init__(self, regression: Regression, constraints: Constraints) -> None:
        self.whole, self.mean = regression, cast(Gated, regression.mean)
        self.given = constraints._replace(
            lower=constraints.lower[:-1], upper=constraints.upper[:-1]
        )
        terms = tuple(term for term in self.mean.terms if term.role not in ("alpha", "gamma"))
        shape: dict[str, Any] = {f.name: getattr(self.mean, f.name) for f in fields(Linear)}
        shape["terms"] = terms
        self.linear = Regression(Linear(**shape), regression.rows, regression.loss)
        # Its own faults are named as such.
        self.best = Known(None, self.linear, climb(self.linear, self.linear.constraints()))
        self.solutions: dict[float, Solution] = {}
        self._expansion: Expansion | None = None

    def height(self, gamma: float, start: np.ndarray | None = None) -> float:
        """The objective of the fit at γ, or -inf if that leaves α undetermined."""
        if gamma not in self.solutions:
            regression = Regression(self.mean.at(gamma), self.whole.rows, self.whole.loss)
            regression.start = start
            try:
                self.solutions[gamma] = found = climb(regression, self.given)
            except InputError:
                return -np.inf
            if found.derivatives.objective > self._highest:
                self.best = Known(gamma, regression, found)
        return self.solutions[gamma].derivatives.objective

    def best_of(self, points: np.ndarray, hilltops: bool = False) -> int:
        """The place of the highest, as if all were fitted, or all that top a hill of their own."""
        rivals = ~np.isin(points, list(self.solutions))
        while rivals.any():
            about, self._expansion = self.best, Expansion(self.mean, self.linear, self.best, points)
            guess = self._expansion.at(points)
            rivals &= ~(guess.height + guess.doubt < self._highest)
            if hilltops:
                sure = np.isfinite(guess.doubt) & [*map(self.given.is_slack, guess.theta)]
                sure_heights = np.pad(
                    np.where(sure, guess.height, -np.inf), 1, constant_values=-np.inf
                )
                rivals &= ~np.isfinite(guess.doubt) | (
                    guess.height >= np.maximum(sure_heights[:-2], sure_heights[2:])
                )
            near = hilltops and about.gamma is not None  # a smooth form's fits are all much alike
            while rivals.any() and (near or self.best is about or rivals.sum() <= _WORTH_A_PASS):
                j = np.flatnonzero(rivals)[guess.height[rivals].argmax()]
                self._try(float(points[j]), guess, j)
                rivals &= ~(guess.height + guess.doubt < self._highest)
                rivals[j] = False
        known = [self.solutions.get(gamma) for gamma in points.tolist()]
        heights = np.array([found.derivatives.objective if found else -np.inf for found in known])
        # Thresholds that part the rows alike differ only by rounding: take the first.
        return int(np.argmax(heights >= heights.max() - 1e-13 * abs(heights.max())))

    def peak(self, grid: np.ndarray, best: int) -> Solution | None:
        """The top between a point's neighbours, by Newton's method in γ too, if that gets there."""
        points = grid[max(best - 1, 0) : best + 2]
        if self._expansion is None or not points[0] <= (self.best.gamma or 0.0) <= points[-1]:
            return None
        start, gammas = self.best.solution.theta, np.linspace(points[0], points[-1], 65)
        guess, gamma = self._expansion.at(gammas), self.best.gamma or 0.0
        j = int(guess.height.argmax())
        if np.isfinite(guess.doubt[j]) and self.given.is_slack(guess.theta[j]):
            start, gamma = guess.theta[j], gammas[j]
        lower, upper = (
            np.append(self.given.lower, points[0]),
            np.append(self.given.upper, points[-1]),
        )
        between = self.given._replace(lower=lower, upper=upper)
        found = maximise(self.whole.derivatives, np.append(start, gamma), between, steps=12)
        high = found.derivatives.objective >= self._highest - 1e-13 * abs(self._highest)
        stopped = found.theta[-1] in {points[0], points[-1]} - {grid[best]}
        return found if found.converged and high and not stopped else None

    @property
    def _highest(self) -> float:
        return -np.inf if self.best.gamma is None else self.best.solution.derivatives.objective

    def _try(self, gamma: float, guess: Guess, j: int) -> None:
        """Fit from the guess, unless the constraints alone put it out of the running."""
        free, root, start = guess.theta[j], guess.root[j], None
        if guess.doubt[j] < np.inf:
            start = self.given.best_point(free, free, root)
            lost = np.square(np.linalg.solve(root, start - free)).sum() / 2
            if guess.height[j] + guess.doubt[j] - lost / 2 < self._highest:
                return
        self.height(gamma, start if start is not None and self.given.allows(start) else None)


def _search_grid(form: type[Nonlinear], grid: Any, rows: Rows, counts: bool) -> np.ndarray:
    """The caller's grid, or else one that reaches further than a test's needs to."""
    if grid is not None or form is InterceptDrift:
        return gamma_grid(form, 100 if grid is None else grid, rows, counts)
    low, high = gamma_grid(form, 2, rows, counts)
    return np.geomspace(low / 10, high * 30, 25)


def _thinned(steps: np.ndarray, count: int) -> np.ndarray:
    return np.unique(steps[np.linspace(0, len(steps) - 1, count).round().astype(int)])


def _thresholds(rows: Rows, counts: bool) -> np.ndarray:
    """All that a test tells apart. Counts that are often 0 add those of their positive means."""
    steps, x = gamma_grid(Threshold, "all", rows, counts), rows.means[0]
    if counts and x.min() == 0 < x.max():
        return np.union1d(steps, Threshold._grid(np.where(x > 0, x, np.nan), None, counts))
    return steps


def _refine_step(search: _Search, grid: np.ndarray, best: int, steps: np.ndarray) -> float:
    """Close in on the best of the ``steps`` at which a function jumps, from a grid of some."""
    while True:
        near = steps[
            (steps >= grid[max(best - 1, 0)]) & (steps <= grid[min(best + 1, len(grid) - 1)])
        ]
        if len(near) <= 3:
            return float(grid[best])
        grid = np.union1d(_thinned(near, 21), grid[best])
        best = search.best_of(grid)
