"""The log-likelihood and information criteria of a fit, on its estimator's own scale.

With m parameters and T times, AIC = 2m - 2l, BIC = m log T - 2l and QIC = 2 tr(HV) - 2l. Criteria
on different scales must not be ranked against each other.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from netsim.estimation.covariance import effective_parameters

if TYPE_CHECKING:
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
    times, nodes = fit._design.series.shape
    log_det = residual_log_det(np.nan_to_num(fit._errors), times)
    loglik = -times / 2 * (nodes * math.log(2 * math.pi) + log_det + nodes)
    scale = "log det of the residual covariance (QIC: normal likelihood with one variance)"
    aic, bic = (log_det + penalty(name, len(fit._theta), times) / times for name in ("aic", "bic"))
    return Criteria(loglik, aic, bic, pooled_normal(fit).qic, scale)


def residual_log_det(errors: np.ndarray, times: int) -> float:
    """log det(E′E / T), where dropped rows are 0. NaN if that matrix is singular."""
    if len(errors) < errors.shape[1]:
        return math.nan
    products = errors.T @ errors
    try:
        pivots = np.linalg.cholesky(products).diagonal() ** 2
    except np.linalg.LinAlgError:
        return math.nan
    # Rounding can let a singular matrix pass, so count the times that hold anything as well.
    if np.count_nonzero(errors.any(axis=1)) < len(pivots):
        return math.nan
    singular = (pivots <= 1e-13 * products.diagonal()).any()
    return math.nan if singular else float(np.log(pivots / times).sum())


def penalty(criterion: str, parameters: float, times: int) -> float:
    """What a criterion adds to -2l."""
    return parameters * (math.log(times) if criterion == "bic" else 2)


def _penalised(fit: "Fit", loglik: float, scale: str) -> Criteria:
    times, terms = len(fit._design.series), fit._terms
    aic, bic = (penalty(name, len(fit._theta), times) - 2 * loglik for name in ("aic", "bic"))
    # A threshold has no derivative, so it counts as one whole parameter.
    effective = len(fit._theta) - len(terms.hessian)
    effective += effective_parameters(terms) if terms.scale else len(terms.hessian)
    return Criteria(float(loglik), float(aic), float(bic), float(2 * effective - 2 * loglik), scale)
