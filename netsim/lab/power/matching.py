"""The noise that a quasi-likelihood fit leaves unsaid, matched to its residuals."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from netsim import _checks
from netsim._value import settings
from netsim.errors import InputError, warn
from netsim.models.base import Model
from netsim.models.copulas import ClaytonCopula, Copula, GaussianCopula
from netsim.models.fit import Fit
from netsim.models.pnar import PNAR

_CLIP = 4.0  # one outbreak where the mean is near 0 would outweigh all other residuals
_TAUS = np.array([0, 0.02, 0.05, 0.1, 0.17, 0.25, 0.35, 0.45, 0.55, 0.7, 0.9])
_SIMULATED_ROWS = 4000
_SIMULATED_EVENTS = 3e7


class _Family(NamedTuple):
    copula: Callable[[float], Copula]
    """The member with a given Kendall's τ."""
    products: Callable[[np.ndarray], np.ndarray]
    """By time, the sum of z_i z_j over the pairs of nodes that tell its strength."""


def _all_pairs(z: np.ndarray) -> np.ndarray:
    return (z.sum(axis=1) ** 2 - (z * z).sum(axis=1)) / 2


def _successive_pairs(z: np.ndarray) -> np.ndarray:
    return (z[:, 1:] * z[:, :-1]).sum(axis=1)


def _rho(tau: float) -> float:
    return round(math.sin(math.pi * tau / 2), 4)


FAMILIES = {
    "equicorrelation": _Family(lambda tau: GaussianCopula(_rho(tau)), _all_pairs),
    "toeplitz": _Family(
        lambda tau: GaussianCopula(_rho(tau), structure="toeplitz"), _successive_pairs
    ),
    "clayton": _Family(lambda tau: ClaytonCopula(round(2 * tau / (1 - tau), 4)), _all_pairs),
}


def matched_model(fit: Fit, copula: Any, dispersion: Any, rng: np.random.Generator) -> Model:
    """The fitted model with the noise of its residuals. What is given is kept."""
    if not fit.counts:
        if dispersion is not None or copula not in (None, "equicorrelation"):
            raise InputError("copula and dispersion are for counts: NAR has independent noise")
        return steady(_with_additive_noise(fit))
    if dispersion is None:
        dispersion = float(f"{fit.dispersion:.3g}")  # on a flat likelihood, rounding moves the rest
    model = fit.model.replace(dispersion=dispersion)
    if isinstance(copula, str):
        family = FAMILIES[_checks.choice("copula", copula, FAMILIES)]
        copula = _copula(fit, family, dispersion, rng)
    return steady(model.replace(copula=copula))


def steady(value: Any) -> Any:
    """To 8 digits: a study's streams hash its model, whose last digits vary with the processor."""
    if isinstance(value, Model):
        return value.replace(**steady(settings(value)))
    if isinstance(value, Mapping):
        return {name: steady(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return tuple(map(steady, value))
    return float(f"{value:.8g}") if isinstance(value, float) else value


def _copula(
    fit: Fit, family: _Family, dispersion: float, rng: np.random.Generator
) -> Copula | None:
    """The copula whose counts, drawn at the fitted means, are as correlated as the data.

    Counts are less correlated than their copula, and the more so when small or overdispersed, so
    the residuals' correlation cannot serve as its parameter.
    """
    means = np.nan_to_num(fit._means)
    known = means > 0
    spread = np.sqrt(np.where(known, means + dispersion * means**2, 1))

    def correlation(counts: np.ndarray) -> float:
        z = np.where(known, (counts - means) / spread, 0).clip(-_CLIP, _CLIP)
        z[known] -= z[known].mean()
        pairs = max(family.products(1.0 * known).sum(), 1)
        return float(family.products(z).sum() / pairs / np.mean(z[known] ** 2))

    def simulated(tau: float) -> float:
        noise: Any = {"dispersion": dispersion, "copula": family.copula(tau)}
        model = PNAR(intercept=0.0, network=0.0, ar=0.0, effects={"mean": 1.0}, **noise)
        draw = model._sampler(fit.graph, len(means), burn_in=0, covariates={"mean": means})
        repeats = min(_SIMULATED_ROWS / len(means), _SIMULATED_EVENTS / (means + 1).sum())
        return float(np.mean([correlation(draw(rng)) for _ in range(math.ceil(repeats))]))

    observed, curve = correlation(fit._design.response), [0.0]
    while curve[-1] < observed and len(curve) < len(_TAUS):
        curve.append(max(simulated(_TAUS[len(curve)]), curve[-1]))
    if curve[-1] < observed:
        warn(
            f"the residuals have the correlation {observed:.3g}, and the strongest copula tried "
            f"gives {curve[-1]:.3g}: the simulated nodes are less dependent than the data"
        )
    tau = float(np.interp(observed, curve, _TAUS[: len(curve)]))
    return family.copula(tau) if tau > 1e-3 else None


def _with_additive_noise(fit: Fit) -> Model:
    """Student noise of the residuals' variance, if it fits better than normal noise at 5%."""
    z = fit._standardized
    squares = z[np.isfinite(z)] ** 2

    def deviance(inverse_dof: float) -> float:
        dof = 1 / inverse_dof
        constant = 2 * special.betaln(dof / 2, 0.5) + math.log(dof - 2)
        return float((constant + (dof + 1) * np.log1p(squares / (dof - 2))).sum())

    student = optimize.minimize_scalar(deviance, bounds=(1e-3, 1 / 2.1))
    gain = (math.log(2 * math.pi) + squares).sum() - student.fun
    products, pairs = _all_pairs(np.nan_to_num(z)), _all_pairs(1.0 * np.isfinite(z))
    if products.sum() > 4 * math.sqrt(products @ products):
        warn(
            f"the nodes' residuals have the mean correlation {products.sum() / pairs.sum():.2g}, "
            "and NAR simulates independent noise: the power is likely to be overstated"
        )
    # The normal law is on the boundary, so the 5% point is χ²(1)'s 10% point.
    heavy = gain > special.chdtri(1, 0.10)
    return fit.model.replace(dof=round(1 / float(student.x), 2) if heavy else None)
