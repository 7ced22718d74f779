"""The log-likelihood and information criteria of a fit, on its estimator's own scale.

With m parameters and T times, AIC = 2m - 2l, BIC = m log T - 2l and QIC = 2 tr(HV) - 2l. Criteria
on different scales must not be ranked against each other.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from netsim.estimation.estimate import Estimate
from netsim.estimation.rows import Rows

SINGULAR = "the residual covariance is singular, as it is with fewer usable times than nodes"


class Criteria(NamedTuple):
    """Smaller AIC, BIC and QIC are better."""

    loglik: float
    aic: float
    bic: float
    qic: float
    scale: str
    undefined: str = SINGULAR
    """Why, if any is NaN."""


def quasi(fit: Estimate, scale: str = "Poisson quasi-likelihood, without log Y!") -> Criteria:
    """l is the objective itself, which for PNAR leaves out log Y!."""
    return _penalised(fit, fit.derivatives.objective, scale)


def poisson(fit: Estimate) -> Criteria:
    """l is the whole Poisson likelihood."""
    from scipy.special import gammaln

    constant = gammaln(fit.rows.response[~np.isnan(fit.means)] + 1).sum()
    return _penalised(fit, fit.derivatives.objective - constant, "conditional likelihood")


def pooled_normal(fit: Estimate) -> Criteria:
    """l = -(n/2)(log 2πσ² + 1) over the n rows, with σ² their mean squared residual."""
    variance = -2 * fit.derivatives.objective / fit.rows.count
    loglik = -fit.rows.count / 2 * (math.log(2 * math.pi * variance) + 1) if variance else math.inf
    return _penalised(fit, loglik, "normal likelihood with one variance")


def log_determinant(fit: Estimate) -> Criteria:
    """AIC and BIC as R's GNAR has them, from `residual_log_det`. QIC is that of `pooled_normal`."""
    times, errors = len(fit.rows.series), np.nan_to_num(fit.errors)
    log_det, nodes = float(residual_log_det(fit.rows, errors)), _observed(fit.rows).sum()
    loglik = -times / 2 * (nodes * math.log(2 * math.pi) + log_det + nodes)
    scale = "log det of the residual covariance (QIC: normal likelihood with one variance)"
    aic, bic = (log_det + penalty(name, len(fit.theta), times) / times for name in ("aic", "bic"))
    return Criteria(float(loglik), aic, bic, pooled_normal(fit).qic, scale)


def residual_log_det(rows: Rows, errors: np.ndarray) -> np.ndarray:
    """log det(E′E / T) for residuals (..., time, node) that are 0 in dropped rows.

    Nodes with no row are left out. The result is NaN where the matrix is singular.
    """
    observed = _observed(rows)
    times = len(rows.response) if rows.kept is None else rows.kept.any(axis=1).sum()
    if times < observed.sum():  # rounding could let this pass as regular
        return np.full(errors.shape[:-2], np.nan)
    errors = errors if observed.all() else errors[..., observed]
    return _log_det(errors.mT @ errors / len(rows.series))


def _observed(rows: Rows) -> np.ndarray:
    if rows.kept is None:
        return np.ones(len(rows.labels), bool)
    return rows.kept.sum(axis=0) > 0


def _log_det(matrices: np.ndarray) -> np.ndarray:
    try:
        pivots = np.linalg.cholesky(matrices).diagonal(0, -2, -1) ** 2
    except np.linalg.LinAlgError:
        return np.array([_log_det(one) for one in matrices] if matrices.ndim > 2 else np.nan)
    singular = (pivots <= 1e-13 * matrices.diagonal(0, -2, -1)).any(axis=-1)
    return np.where(singular, np.nan, np.log(pivots).sum(axis=-1))


def penalty(criterion: str, parameters: Any, times: int) -> Any:
    """What a criterion adds to -2l."""
    return parameters * (math.log(times) if criterion == "bic" else 2)


def _penalised(fit: Estimate, loglik: float, scale: str) -> Criteria:
    times = len(fit.rows.series)
    aic, bic = (penalty(name, len(fit.theta), times) - 2 * loglik for name in ("aic", "bic"))
    # A threshold has no derivative, so it counts as one whole parameter.
    effective = (fit.layout.has_role("gamma") & (fit.derivatives.hessian.diagonal() == 0)).sum()
    effective += fit.covariance.effective_parameters(fit.derivatives.scale)
    return Criteria(float(loglik), float(aic), float(bic), float(2 * effective - 2 * loglik), scale)
