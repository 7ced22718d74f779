"""Missing lags, filled with what the fit expects of them.

A mean over the observed neighbours is the true one plus noise, which shrinks the network effect and
passes for nonlinearity. A missing value's conditional mean has no such error. So each gap gets its
fitted mean, moved by what that time's other residuals predict; the model is refitted; and so on
until the estimates settle. A missing value is never a response. Cells must be missing at random.
"""

from collections.abc import Callable

import numpy as np

from netsim.estimation.neighbours import neighbour_means, stage_operator
from netsim.estimation.regression import Regression
from netsim.estimation.rows import Rows, by_graph, kept_rows
from netsim.estimation.sandwich import Covariance
from netsim.estimation.solver import Solution
from netsim.graphs.graph import Graph

_SETTLED = 1e-3  # of a standard error
_PATIENT_ROUNDS, _MOST_ROUNDS, _MOST_SWEEPS = 15, 24, 30


def gaps(series: np.ndarray) -> np.ndarray:
    """The cells to fill. A time with no value at all is left empty, which biases nothing."""
    missing = np.isnan(series)
    return np.asarray(missing & ~missing.all(axis=1, keepdims=True))


def first_filled(rows: Rows) -> Rows:
    """Rows whose gaps hold their node's mean."""
    if rows.kept is None or not (cells := gaps(rows.series)).any():
        return rows
    seen = ~np.isnan(rows.series)
    sums, counts = np.nansum(rows.own, axis=0), seen.sum(axis=0)
    typical = np.where(counts, sums / np.maximum(counts, 1), sums.sum() / counts.sum())
    own = np.where(cells, typical, rows.own)
    more, whole = seen[rows.first :], kept_rows(own, rows.first)
    for values in rows.inputs.covariates.values():
        # A covariate's mean stands where it was missing, which it may be in such rows.
        if np.ptp(values):
            known = np.abs(values - values.mean()) > 1e-13 * np.abs(values).max()
            more = more & (known[rows.first :] if len(known) > 1 else known)
    return rows.changed(rows.kept | (more if whole is None else more & whole), own)


def filled(rows: Rows, values: np.ndarray) -> Rows:
    """The same with other values in the `gaps`."""
    own = rows.own.copy()
    own[gaps(rows.series)] = values
    return rows.changed(rows.kept, own)


def settle(
    regression: Regression, solve: Callable[[Regression], Solution], counts: bool
) -> tuple[Regression, Solution]:
    """Fill and refit in turn, from a regression on `first_filled` rows."""
    solution, rows = solve(regression), regression.rows
    if rows.kept is None or not (cells := gaps(rows.series)[rows.first :]).any():
        return regression, solution
    for done in range(_MOST_ROUNDS):
        theta = solution.theta
        regression = regression.on(_refilled(regression, theta, cells, counts), theta)
        solution = solve(regression)
        at = solution.derivatives
        variances = np.fmax(*(Covariance(at, robust).variances() for robust in (True, False)))
        # A threshold may go on jumping between two neighbouring values.
        allowed = _SETTLED * 2.0 ** max(done - _PATIENT_ROUNDS, 0)
        if not (np.abs(solution.theta - theta) > allowed * np.sqrt(variances) + 1e-12).any():
            return regression, solution
    return regression, solution._replace(converged=False)


def _refilled(regression: Regression, theta: np.ndarray, cells: np.ndarray, counts: bool) -> Rows:
    """All gaps move at once, so that any mean will do. A run of them takes several sweeps."""
    rows, changes = regression.rows, []
    for _ in range(_MOST_SWEEPS):
        own = rows.own.copy()
        old, new = own[rows.first :][cells], _guesses(regression.on(rows), theta, cells, counts)
        own[rows.first :][cells] = new = np.where(np.isnan(new), old, new)
        rows = rows.changed(rows.kept, own)
        changes.append(np.linalg.norm(new - old))
        if changes[-1] <= 0.3 * changes[0]:
            break
    return rows


def _guesses(
    regression: Regression, theta: np.ndarray, cells: np.ndarray, counts: bool
) -> np.ndarray:
    """What some cells should hold, on the regressors' scale. NaN after an empty time."""
    rows, kept = regression.rows, np.asarray(regression.rows.kept)
    means = regression.on(rows.changed(None)).means(theta)
    spread = np.ones(1)
    if counts:
        dispersion = theta[regression.layout.has_role("dispersion")].sum()
        spread = np.sqrt(np.maximum(means * (1 + dispersion * means), 1e-12))
    residuals = np.where(kept, (rows.response - means) / spread, 0)
    others = np.maximum(kept.sum(axis=1, keepdims=True) - kept, 1)

    def nearby(graph: Graph, values: np.ndarray) -> np.ndarray:
        return neighbour_means(stage_operator(graph, 1, regression.mean.weights), values)[0]

    hints = [
        (residuals.sum(axis=1, keepdims=True) - residuals) / others,
        by_graph(nearby, rows.inputs.graphs[rows.first :] or rows.inputs.graph, residuals),
    ]
    seen = np.reshape([hint * kept for hint in hints], (2, -1))
    slopes = np.linalg.lstsq(seen @ seen.T, seen @ residuals.ravel())[0]
    guess = (means + spread * (slopes[0] * hints[0] + slopes[1] * hints[1]))[cells]
    # Within the data's range, or an explosive estimate would run away in a long gap.
    guess = np.clip(guess, 0 if counts else np.nanmin(rows.series), np.nanmax(rows.series))
    if regression.mean.logged:  # the mean of log(1 + Y), to second order
        return np.asarray(np.log1p(guess) - guess / (2 * (1 + guess) ** 2))
    return np.asarray(guess)
