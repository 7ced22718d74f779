"""The likelihood of a spatial autoregression, for one field or for a series of them.

    y_t = α + Σ_l β_l T_l y_t + θ y_{t-1} + e_t        B = I - Σ_l β_l T_l
    loglik = k ln det B - (n / 2) ln(2π σ²) - Σ e² / (2 σ²)

A series is taken given its first time, which leaves k independent fields and n values. One field
has k = 1 and no θ. Given the slopes, the best α and σ² are the mean and variance of what they
leave, so Newton's method searches over the slopes alone.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from netsim.errors import InputError
from netsim.estimation.constraints import Constraints
from netsim.estimation.solver import Derivatives, maximise
from netsim.graphs.graph import Graph
from netsim.graphs.stages import shared_weights
from netsim.models.fields import determinant as determinants

_CLOSE = 1e-6  # the squared length of the last step, in standard errors


class Maximum(NamedTuple):
    """The estimate."""

    intercept: float
    slopes: np.ndarray
    """β, and then θ for a series."""
    sigma: float
    loglik: float
    converged: bool
    standardized: np.ndarray
    means: np.ndarray
    """Those of the slopes' regressors."""
    information: np.ndarray
    """That of the slopes."""


def maximum(values: np.ndarray, graph: Graph, order: int, weights: str | None) -> Maximum:
    """Maximise it for values (node), or (time, node)."""
    stages = shared_weights(graph, order, weights)
    if (deepest := sum(stage.nnz > 0 for stage in stages)) < order:
        raise InputError(f"stage {deepest + 1} has no pairs: the largest order here is {deepest}")
    now, before = (values[1:], [values[:-1]]) if values.ndim == 2 else (values, [])
    if now.min() == now.max():
        raise InputError("the values are all equal, so sigma cannot be estimated")
    columns = np.array([now, *((stage @ now.T).T for stage in stages), *before])
    columns, n = columns.reshape(len(columns), -1), now.size
    means = columns.mean(axis=1)
    unit = np.abs(now - means[0]).max()
    columns = (columns - means[:, None]) / unit
    gram = columns @ columns.T
    spectrum = np.linalg.eigvalsh(gram)
    if spectrum[0] <= 1e-14 * spectrum[-1]:
        terms = "values, their lags" if before else "values"
        raise InputError(
            f"the {terms} and their neighbours' means are collinear, as on a complete graph, so "
            "the network coefficients cannot be estimated"
        )
    slopes, information, converged = np.zeros(len(gram) - 1), np.zeros((0, 0)), True
    loglik = -n / 2 * math.log(gram[0, 0] / n)
    if before:
        slopes[-1] = gram[0, -1] / gram[-1, -1]
    if len(slopes):
        determinant = determinants.determinant(graph, order, weights) if order else None
        objective = partial(_concentrated, gram, n, n // graph.n_nodes, determinant)
        free = Constraints.free(len(slopes))
        slopes, last, converged, _ = maximise(
            objective, slopes, free, tolerance=_CLOSE, longest=0.9
        )
        loglik, information = last.objective, last.hessian
        converged = converged and bool(np.linalg.eigvalsh(information)[0] > 0)
    contrast = np.append(1, -slopes)
    residuals = contrast @ columns
    spread = math.sqrt(residuals @ residuals / n)
    loglik -= n * (math.log(unit) + (math.log(2 * math.pi) + 1) / 2)
    standardized = (residuals / spread).reshape(now.shape)
    fields = (spread * unit, loglik, converged, standardized, means[1:], information)
    return Maximum(contrast @ means, slopes, *fields)


def unbiased_network(
    beta: np.ndarray, information: np.ndarray, graph: Graph, weights: str | None
) -> np.ndarray:
    """β without the part of its bias that comes from estimating α, which is most of it.

    Centring the values takes 1′ B⁻¹ T_l 1 / N from the mean of β_l's score. This is one Newton
    step that gives it back, taking B 1 as the same at every node.
    """
    order = len(beta)
    reach = np.array([t.sum() for t in shared_weights(graph, order, weights)]) / graph.n_nodes
    step = np.linalg.inv(information)[:order, :order] @ reach / (1 - beta @ reach)
    determinant = determinants.determinant(graph, order, weights)
    for share in 0.5 ** np.arange(20):
        # Twice the step must be admissible, so that the result is not on the edge.
        far = beta + 2 * share * step
        if np.abs(far).sum() < 1 or determinant.value(far) > -np.inf:
            return np.asarray(beta + share * step)
    return beta


def _concentrated(
    gram: np.ndarray,
    n: int,
    fields: int,
    determinant: determinants.Determinant | None,
    slopes: np.ndarray,
) -> Derivatives:
    """The likelihood at the best α and σ², from the Gram matrix of y and the regressors."""
    products = gram[0] - slopes @ gram[1:]  # of the residuals with y and each regressor
    squares = products[0] - slopes @ products[1:]
    pull = products[1:] / squares
    objective, score = -n / 2 * math.log(squares / n), n * pull
    information = n * (gram[1:, 1:] / squares - 2 * np.outer(pull, pull))
    if determinant is not None:
        beta = slopes[: (order := len(determinant.stages))]
        logdet = determinant.value(beta) if beta.any() else 0.0
        if logdet == -np.inf:
            return Derivatives(logdet, np.zeros((1, len(slopes))), None)
        slope, bend = determinant.slopes(beta, logdet)
        objective += fields * logdet
        score[:order] += fields * slope
        information[:order, :order] -= fields * bend
    return Derivatives(objective, score[None], information)
