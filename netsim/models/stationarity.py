"""The linear part of a model as a vector autoregression, Y_t = c + Σ_j A_j Y_{t-j} + noise.

Here A_j = diag(ar_j) + Σ_r network_jr W_r.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from netsim.errors import InputError
from netsim.estimation.neighbours import neighbour_means, stage_operator
from netsim.graphs.graph import Graph
from netsim.graphs.stages import shared_weights
from netsim.labelled.covariates import align_covariates
from netsim.models.coefficients import on_nodes

if TYPE_CHECKING:
    from netsim.models.base import Model

_DENSE_UP_TO = 600


def persistence(model: "Model", graph: Graph) -> float:
    """The largest sum of a node's absolute lag coefficients. Below 1, the linear part contracts."""
    return float(np.abs(model._own_on(graph)).sum(axis=0).max() + np.abs(model._network).sum())


def spectral_radius(model: "Model", graph: Graph) -> float:
    """See `Model.spectral_radius`."""
    from scipy.sparse.linalg import ArpackNoConvergence, eigs

    size = model.lags * graph.n_nodes
    shift = sparse.eye_array(size - graph.n_nodes, size)
    companion = sparse.vstack([sparse.hstack(_lag_matrices(model, graph)), shift], format="csr")
    if size <= _DENSE_UP_TO:
        return float(np.abs(np.linalg.eigvals(companion.toarray())).max())
    if not companion.count_nonzero():
        return 0.0
    try:
        values = eigs(companion, k=2, ncv=40, v0=2 + np.cos(np.arange(size)), tol=1e-10)[0]
    except ArpackNoConvergence:
        raise InputError("the spectral radius could not be found on this graph") from None
    return float(np.abs(values).max())


def is_stationary(model: "Model", graph: Graph) -> bool | None:
    """See `Model.is_stationary`."""
    if model._response.name == "exp" and not model._logged:
        damped = max(model._own_on(graph).max(), model._network.max(initial=0)) <= 0
        return True if damped else None
    form = model._form
    if form is None or form.is_linear:
        if persistence(model, graph) < 1 - 1e-12:
            return True
        return spectral_radius(model, graph) < 1 - 1e-9 if model._linear else None
    own, intercept = model._own_on(graph), on_nodes("intercept", model.intercept, graph.labels)
    ends = [np.column_stack([ar, model._network[:, 0]]) for ar in (own.min(1), own.max(1))]
    regimes = [*ends, *(form._extreme_slopes(intercept, linear) for linear in ends)]
    return True if np.abs(regimes).max(axis=0).sum() < 1 else None


def stationary_mean(model: "Model", graph: Graph, covariates: Any) -> np.ndarray:
    """See `Model.stationary_mean`."""
    if not model._linear:
        raise InputError("the stationary mean is known only for a linear mean: simulate it")
    if not is_stationary(model, graph):
        raise InputError("the model is not stationary on this graph, so it has no such mean")
    return linear_mean(model, graph, offsets(model, graph, pd.RangeIndex(0), covariates)[0])


def offsets(model: "Model", graph: Graph, times: pd.Index, covariates: Any) -> np.ndarray:
    """Intercept plus covariate effects: one row, or one for each time if they vary."""
    effects = model.effects or {}
    if covariates is not None and not effects and len(covariates):
        raise InputError("covariates need their coefficients: give the model effects={name: ...}")
    total = on_nodes("intercept", model.intercept, graph.labels)[None]
    aligned = align_covariates(covariates, graph.labels, times, only=effects, any_times=True)
    check_signs(model, aligned)
    for name, values in aligned.items():
        total = total + effects[name] * values
    return total


def check_signs(model: "Model", covariates: dict[str, np.ndarray]) -> None:
    """Refuse a covariate that could make a count's mean negative."""
    for name, values in covariates.items():
        if model._non_negative and values.min() < 0:
            raise InputError(
                f"the covariate {name!r} has negative values, which a linear mean of counts "
                "cannot take: shift it, or use PNAR with link='log' or NGNAR"
            )


def linear_mean(model: "Model", graph: Graph, offset: np.ndarray) -> np.ndarray:
    """The fixed point of a stationary linear part."""
    network, own = model._network.sum(axis=0), model._own_on(graph).sum(axis=0)
    operator = stage_operator(graph, len(network), model.weights)
    reached = np.diff(operator.starts).reshape(operator.sizes.shape) > 0
    # Usually every node shares the mean of its neighbours, and no system need be solved.
    remainder = 1 - own - network @ reached
    mean = offset / np.where(remainder == 0, 1, remainder)
    error = offset + network @ neighbour_means(operator, mean[None])[:, 0] - (1 - own) * mean
    if np.abs(error).max() <= 1e-13 * np.abs(mean).max():
        return mean
    from scipy.sparse.linalg import gmres, spsolve

    system = sparse.eye_array(graph.n_nodes) - sum(_lag_matrices(model, graph))
    mean, unfinished = gmres(system, offset, mean, rtol=1e-12, maxiter=50)
    return spsolve(system.tocsc(), offset) if unfinished else mean


def _lag_matrices(model: "Model", graph: Graph) -> list[sparse.csr_array]:
    stages = shared_weights(graph, max(model.stages), model.weights)
    return [
        sum((b * w for b, w in zip(betas, stages, strict=True)), sparse.diags_array(ar).tocsr())
        for ar, betas in zip(model._own_on(graph), model._network, strict=True)
    ]
