"""The exact likelihood of counts that are a Poisson innovation plus thinned lags."""

from functools import partial

import numpy as np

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
    lower = np.where(regression.layout.has_role("intercept"), MARGIN, constraints.lower)
    inside = constraints._replace(lower=lower, upper=constraints.upper - MARGIN)
    start = np.clip(climb(regression, constraints).theta, inside.lower, inside.upper - 0.01)
    theta, found, converged, _ = maximise(partial(derivatives, regression), start, inside)
    # An estimate that only the margin holds back is on its bound.
    on_edge = [theta <= inside.lower, theta >= inside.upper]
    theta = np.select(on_edge, [constraints.lower, constraints.upper], theta)
    return Solution(theta, found, converged, constraints)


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
    """Those of the likelihood."""
    rows, layout = regression.rows, regression.layout
    thinned = np.array([term.lag > 0 for term in layout.terms])
    terms = [(term.lag, term.stage) for term in layout.terms if term.lag]
    # Intercept and covariates act through the rate, which is the kernel's coordinate 0.
    coordinate, places = np.where(thinned, thinned.cumsum(), 0), layout.places
    objective = 0.0
    scores, hessian = np.zeros((len(rows.response), len(theta))), np.zeros((len(theta),) * 2)
    for block in regression.blocks(theta):
        rates = regression.combination(block, np.where(thinned[layout.owners], 0, theta))
        counts = block.response
        counts = counts if block.kept is None else np.where(block.kept, counts, np.nan)
        past, found = rows.series[block.times.start :], []
        inputs = rows.inputs.cut(block.times.start + rows.first, block.times.stop + rows.first)
        for t, graph in inputs.stretches():
            data = past[t.start : t.stop + rows.first - 1], counts[t], rates[t]
            stages, chances = regression.mean.operator(graph), theta[places[thinned]]
            found.append(log_masses(stages, *data, terms, chances, derivatives=True))
        masses, first, second = map(np.concatenate, zip(*found, strict=True))
        objective += masses.sum()
        chain = np.where(thinned[:, None, None], 1.0, block.columns)
        for a, left in enumerate(chain):
            _add(scores[block.times].T, (places[a],), (left * first[..., coordinate[a]]).T)
            for b, right in enumerate(chain):
                bend = -(left * right * second[..., coordinate[a], coordinate[b]]).sum(axis=0)
                _add(hessian, (places[a], places[b]), bend)
    return Derivatives(objective, scores, hessian, at=theta)


def _add(target: np.ndarray, places: tuple[np.ndarray, ...], by_node: np.ndarray) -> None:
    shared = len(places[0]) == 1
    np.add.at(target, places, by_node.sum(axis=0, keepdims=True) if shared else by_node)
