"""The log-likelihood and information criteria of a fit, on its estimator's own scale.

With m parameters and T times, AIC = 2m - 2l, BIC = m log T - 2l and QIC = 2 tr(HV) - 2l. Criteria
on different scales must not be ranked against each other.
"""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from netsim.estimation.design import Design
    from netsim.models.fit import Fit


SINGULAR = "the residual covariance is singular, as it is with fewer usable times than nodes"


class Criteria(NamedTuple):
    """Smaller AIC, BIC and QIC are better."""

    loglik: float
    aic: float
    bic: float
    qic: float
    scale: str


def quasi(fit: "Fit") -> Criteria:
    """l is the objective itself, which for PNAR leaves out log Y!."""
    exact = fit.method == "ml"
    scale = "conditional likelihood" if exact else "Poisson quasi-likelihood, without log Y!"
    return _penalised(fit, fit._terms.objective, scale)


def poisson(fit: "Fit") -> Criteria:
    """l is the whole Poisson likelihood."""
    from scipy.special import gammaln

    constant = gammaln(fit._design.response[~np.isnan(fit._means)] + 1).sum()
    return _penalised(fit, fit._terms.objective - constant, "conditional likelihood")


def pooled_normal(fit: "Fit") -> Criteria:
    """l = -(n/2)(log 2πσ² + 1) over the n rows, with σ² their mean squared residual."""
    variance = -2 * fit._terms.objective / fit.nobs
    loglik = -fit.nobs / 2 * (math.log(2 * math.pi * variance) + 1) if variance else math.inf
    return _penalised(fit, loglik, "normal likelihood with one variance")


def log_determinant(fit: "Fit") -> Criteria:
    """AIC and BIC as R's GNAR has them, from `residual_log_det`. QIC is that of `pooled_normal`."""
    times, errors = len(fit._design.series), np.nan_to_num(fit._errors)
    log_det, nodes = float(residual_log_det(fit._design, errors)), _observed(fit._design).sum()
    loglik = -times / 2 * (nodes * math.log(2 * math.pi) + log_det + nodes)
    scale = "log det of the residual covariance (QIC: normal likelihood with one variance)"
    aic, bic = (log_det + penalty(name, len(fit._theta), times) / times for name in ("aic", "bic"))
    return Criteria(float(loglik), aic, bic, pooled_normal(fit).qic, scale)


def residual_log_det(design: "Design", errors: np.ndarray) -> np.ndarray:
    """log det(E′E / T) for residuals (..., time, node) that are 0 in dropped rows.

    Nodes with no row are left out. The result is NaN where the matrix is singular.
    """
    observed = _observed(design)
    times = len(design.response) if design.kept is None else design.kept.any(axis=1).sum()
    if times < observed.sum():  # rounding could let this pass as regular
        return np.full(errors.shape[:-2], np.nan)
    errors = errors if observed.all() else errors[..., observed]
    return _log_det(errors.mT @ errors / len(design.series))


def _observed(design: "Design") -> np.ndarray:
    if design.kept is None:
        return np.ones(len(design.labels), bool)
    return design.kept.sum(axis=0) > 0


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


def _penalised(fit: "Fit", loglik: float, scale: str) -> Criteria:
    times = len(fit._design.series)
    aic, bic = (penalty(name, len(fit._theta), times) - 2 * loglik for name in ("aic", "bic"))
    # A threshold has no derivative, so it counts as one whole parameter.
    effective = len(fit._theta) - fit._terms.scores.shape[1]
    effective += fit._covariance.effective_parameters()
    return Criteria(float(loglik), float(aic), float(bic), float(2 * effective - 2 * loglik), scale)
