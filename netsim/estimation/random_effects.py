"""Intercepts b that are normal across nodes, by penalised and marginal likelihood in turn.

With F the curvature of l_pen = l - ½ Σ b² / σ², each σ maximises, for fixed b,

    l_mar = -N Σ log σ - ½ Σ b² / σ² - ½ log det F.

Source: Paul and Held (2011), doi:10.1002/sim.4177.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from netsim.estimation.arrow import Arrow
from netsim.estimation.regression import Regression
from netsim.estimation.solver import Derivatives, Solution
from netsim.estimation.terms import Layout

_START, _WIDEST = -1.0, 10.0  # of log σ²
_MOST_ROUNDS = 200
_SETTLED = 1e-6


def random_terms(layout: Layout) -> list[int]:
    """The terms that are random."""
    return [j for j, term in enumerate(layout.terms) if term.role == "random"]


def alternate(
    regression: Regression,
    theta: np.ndarray,
    climb: Callable[[Callable[[np.ndarray], Derivatives], np.ndarray, float], Solution],
) -> Solution:
    """``climb(objective, start, tolerance)`` maximises over the parameters, given the variances."""
    layout = regression.layout
    places = layout.places[random_terms(layout)]
    # A round begins where the last one ended, so its first pass over the data is known.
    plain = lru_cache(1)(lambda point: regression.derivatives(np.frombuffer(point).copy()))
    logs, change, last = np.full(len(places), _START), 1.0, None
    for _ in range(_MOST_ROUNDS):
        solution = climb(
            lambda point, logs=logs: _penalised(plain(point.tobytes()), point, np.exp(logs)),  # type: ignore[misc]
            theta,
            max(1e-2 * change**2, 1e-12),
        )
        theta, settled = solution.theta, change < _SETTLED
        if settled or not solution.converged:
            return solution
        # MacKay's form of σ² = mean(b² + var b) has the same root, and nears it faster.
        unknown = solution.derivatives.hessian.inverse_diagonal()[places] / np.exp(logs)[:, None]
        informed = np.maximum((1 - unknown).sum(axis=1), 1e-6)
        squares = np.square(theta[places]).sum(axis=1)
        move = np.log(np.maximum(squares, 1e-300) / informed) - logs
        stride = np.ones(len(logs))
        if last is not None:  # a secant step, held to a few plain ones
            with np.errstate(divide="ignore", invalid="ignore"):
                secant = (logs - last[0]) / (last[1] - move)
            stride = np.where(secant > 0, np.clip(secant, 0.5, 4), 2)
        moved = np.clip(logs + np.clip(stride * move, -2, 2), -_WIDEST, _WIDEST)
        logs, change, last = moved, float(np.abs(moved - logs).max()), (logs, move)
    return solution._replace(converged=False)


def derivatives(regression: Regression, theta: np.ndarray) -> Derivatives:
    """Those of l_pen at an estimate, where the score of b is b / σ² and so tells σ."""
    plain = regression.derivatives(theta)
    places = regression.layout.places[random_terms(regression.layout)]
    pull = np.vecdot(plain.scores.sum(axis=0)[places], theta[places])
    variances = np.square(theta[places]).sum(axis=1) / np.maximum(pull, 1e-300)
    return _penalised(plain, theta, np.clip(variances, math.exp(-_WIDEST), math.exp(_WIDEST)))


def marginal_loglik(at: Derivatives, theta: np.ndarray) -> float:
    """l_mar, where F has the dispersion as -log ψ."""
    layout, products = at.hessian.layout, at.hessian.products
    own, random = layout.own, at.prior > 0
    blocks, border = products[:, own][:, :, own], products[:, own][:, :, ~own]
    corner = products.sum(axis=0)[~own][:, ~own] - (
        border.mT @ np.linalg.solve(blocks, border)
    ).sum(axis=0)
    if layout.terms[-1].role == "dispersion":
        corner = corner if theta[-1] else corner[:-1, :-1]
    log_det = np.linalg.slogdet(blocks)[1].sum() + np.linalg.slogdet(corner)[1]
    log_det += 2 * math.log(theta[-1] or 1) if layout.terms[-1].role == "dispersion" else 0
    return float(np.log(at.prior[random]).sum() - at.prior @ theta**2 - log_det) / 2


def _penalised(plain: Derivatives, theta: np.ndarray, variances: np.ndarray) -> Derivatives:
    layout, products = plain.hessian.layout, plain.hessian.products.copy()
    terms, prior = random_terms(layout), np.zeros(len(theta))
    prior[layout.places[terms]] = 1 / variances[:, None]
    products[:, terms, terms] += 1 / variances
    return plain._replace(
        objective=plain.objective - prior @ theta**2 / 2,
        scores=plain.scores - prior * theta / len(plain.scores),
        hessian=Arrow(layout, products),
        prior=prior,
    )
