"""The noise that a quasi-likelihood fit leaves unsaid, matched to its residuals."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize, special

from netsim._value import settings
from netsim.errors import InputError, warn
from netsim.models.base import Model
from netsim.models.families.matching import all_pairs, matched_copula
from netsim.models.fit import Fit, bare


def matched_model(
    fit: Fit, copula: Any, dispersion: Any, rng: np.random.Generator, stream: int | None = None
) -> Model:
    """The fitted model with the noise of its residuals. What is given is kept."""
    if not fit.counts:
        if dispersion is not None or copula not in (None, "equicorrelation"):
            raise InputError("copula and dispersion are for counts: NAR has independent noise")
        return steady(_with_additive_noise(fit))
    if dispersion is None:
        dispersion = float(f"{fit.dispersion:.3g}")  # on a flat likelihood, rounding moves the rest
    model = fit.model.replace(dispersion=dispersion)
    if isinstance(copula, str):
        copula = matched_copula(bare(fit).estimate, copula, dispersion, rng, stream)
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


def _with_additive_noise(fit: Fit) -> Model:
    """Student noise of the residuals' variance, if it fits better than normal noise at 5%."""
    z = bare(fit).standardized
    squares = z[np.isfinite(z)] ** 2

    def deviance(inverse_dof: float) -> float:
        dof = 1 / inverse_dof
        constant = 2 * special.betaln(dof / 2, 0.5) + math.log(dof - 2)
        return float((constant + (dof + 1) * np.log1p(squares / (dof - 2))).sum())

    student = optimize.minimize_scalar(deviance, bounds=(1e-3, 1 / 2.1))
    gain = (math.log(2 * math.pi) + squares).sum() - student.fun
    products, pairs = all_pairs(np.nan_to_num(z)), all_pairs(1.0 * np.isfinite(z))
    if products.sum() > 4 * math.sqrt(products @ products):
        warn(
            f"the nodes' residuals have the mean correlation {products.sum() / pairs.sum():.2g}, "
            "and NAR simulates independent noise: the power is likely to be overstated"
        )
    # The normal law is on the boundary, so the 5% point is χ²(1)'s 10% point.
    heavy = gain > special.chdtri(1, 0.10)
    return fit.model.replace(dof=round(1 / float(student.x), 2) if heavy else None)
