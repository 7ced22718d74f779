"""The exact likelihood of counts that are a Poisson innovation plus thinned lags.

A filled lag is taken as a Poisson count, so its survivors are Poisson too, and join the innovation.
"""

from functools import partial

import numpy as np

from netsim.estimation.arrow import require_dense
from netsim.estimation.constraints import Constraints
from netsim.estimation.estimators import climb
from netsim.estimation.regression import Regression
from netsim.estimation.solver import Derivatives, Solution, maximise
from netsim.kernels.neighbours import Stages
from netsim.kernels.thinning import thinning_likelihood

# On the very edge some counts are impossible, and the likelihood has no derivative.
MARGIN = 1e-8


def maximum_likelihood(regression: Regression, constraints: Constraints) -> Solution:
    """Maximise it, starting from the Poisson quasi-likelihood, which has the same mean."""
    require_dense(regression.layout.size)
    inside = _inside(regression, constraints)
    start = np.clip(climb(regression, constraints).theta, inside.lower, inside.upper - 0.01)
    theta, found, converged, _ = maximise(partial(derivatives, regression), start, inside)
    # An estimate that only the margin holds back is on its bound.
    on_edge = [theta <= inside.lower, theta >= inside.upper]
    theta = np.select(on_edge, [constraints.lower, constraints.upper], theta)
    return Solution(theta, found, converged, constraints)


def _inside(regression: Regression, constraints: Constraints) -> Constraints:
    lower = np.where(regression.layout.has_role("intercept"), MARGIN, constraints.lower)
    return constraints._replace(lower=lower, upper=constraints.upper - MARGIN)


def log_masses(
    stages: Stages,
    past: np.ndarray,
    counts: np.ndarray,
    rates: np.ndarray,
    terms: list[tuple[int, int]],
    coefficients: np.ndarray,
    *,
    derivatives: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What the kernel `thinning_likelihood` writes, with 0 for missing counts."""
    size = 1 + len(terms) if derivatives else 0
    out = tuple(np.zeros(counts.shape + shape) for shape in [(), (size,), (size, size)])
    by_node = np.broadcast_to(coefficients, (len(terms), counts.shape[1])).copy()
    thinning_likelihood(stages, past, counts, rates, np.array(terms, np.int64), by_node, *out)
    return out[0], out[1], out[2]


def derivatives(regression: Regression, theta: np.ndarray) -> Derivatives:
    """Those of the likelihood, at the margin if the point is on the edge."""
    rows, layout = regression.rows, regression.layout
    theta = np.clip(theta, *_inside(regression, regression.constraints())[:2])
    thinned = np.array([term.lag > 0 for term in layout.terms])
    terms = [(term.lag, term.stage) for term in layout.terms if term.lag]
    # Intercept and covariates act through the rate, which is the kernel's coordinate 0.
    coordinate, places = np.where(thinned, thinned.cumsum(), 0), layout.places
    objective, series, guessed = 0.0, rows.series, None
    if rows.kept is not None and (gaps := np.isnan(series) & ~np.isnan(rows.own)).any():
        series, guessed = np.where(gaps, 0, series), rows.changed(None, np.where(gaps, rows.own, 0))
    scores, hessian = np.zeros((len(rows.response), len(theta))), np.zeros((len(theta),) * 2)
    for block in regression.blocks(theta):
        in_rate = block.columns.copy()
        for column, term in zip(in_rate, layout.terms, strict=True):
            if term.lag:
                column[:] = guessed.past(term.lag, term.stage)[block.times] if guessed else 0
        rates = regression.combination(block._replace(columns=in_rate), theta)
        counts = block.response
        counts = counts if block.kept is None else np.where(block.kept, counts, np.nan)
        past, found = series[block.times.start :], []
        inputs = rows.inputs.cut(block.times.start + rows.first, block.times.stop + rows.first)
        for t, graph in inputs.stretches():
            data = past[t.start : t.stop + rows.first - 1], counts[t], rates[t]
            stages, chances = regression.mean.operator(graph), theta[places[thinned]]
            found.append(log_masses(stages, *data, terms, chances, derivatives=True))
        masses, first, second = map(np.concatenate, zip(*found, strict=True))
        objective += masses.sum()
        slopes = first[..., 0] * in_rate
        slopes[thinned] += np.moveaxis(first[..., 1:], -1, 0)
        for a, left in enumerate(in_rate):
            _add(scores[block.times].T, (places[a],), slopes[a].T)
            row = left[..., None] * second[..., 0, :] + thinned[a] * second[..., coordinate[a], :]
            for b, right in enumerate(in_rate):
                bend = right * row[..., 0] + thinned[b] * row[..., coordinate[b]]
                _add(hessian, (places[a], places[b]), -bend.sum(axis=0))
    return Derivatives(objective, scores, hessian)


def _add(target: np.ndarray, places: tuple[np.ndarray, ...], by_node: np.ndarray) -> None:
    shared = len(places[0]) == 1
    np.add.at(target, places, by_node.sum(axis=0, keepdims=True) if shared else by_node)
