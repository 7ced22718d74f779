"""The copula that a quasi-likelihood fit leaves unsaid, matched to its residuals."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim import _checks
from netsim.errors import warn
from netsim.estimation.estimate import Estimate
from netsim.estimation.rows import Inputs
from netsim.estimation.terms import Term
from netsim.models.families.copulas import ClaytonCopula, Copula, Coupling, GaussianCopula
from netsim.models.families.counts import Counts
from netsim.models.means.linear import Linear
from netsim.models.simulation import Process, Simulation
from netsim.models.streams import checked_stream

_GIVEN = Linear(terms=(Term("ar", 1), Term("covariate", label="mean")))
_CLIP = 4.0  # one outbreak where the mean is near 0 would outweigh all other residuals
_TAUS = np.array([0, 0.02, 0.05, 0.1, 0.17, 0.25, 0.35, 0.45, 0.55, 0.7, 0.9])
_SIMULATED_ROWS = 4000
_SIMULATED_EVENTS = 3e7
_DEAR = 20.0  # the mean count at which waiting times cost about twice as much as inversion


class _Shape(NamedTuple):
    copula: Callable[[float], Copula]
    """The member with a given Kendall's τ."""
    products: Callable[[np.ndarray], np.ndarray]
    """By time, the sum of z_i z_j over the pairs of nodes that tell its strength."""


def all_pairs(z: np.ndarray) -> np.ndarray:
    return (z.sum(axis=1) ** 2 - (z * z).sum(axis=1)) / 2


def _successive_pairs(z: np.ndarray) -> np.ndarray:
    return (z[:, 1:] * z[:, :-1]).sum(axis=1)


def _rho(tau: float) -> float:
    return round(math.sin(math.pi * tau / 2), 4)


FAMILIES = {
    "equicorrelation": _Shape(lambda tau: GaussianCopula(_rho(tau)), all_pairs),
    "toeplitz": _Shape(
        lambda tau: GaussianCopula(_rho(tau), structure="toeplitz"), _successive_pairs
    ),
    "clayton": _Shape(lambda tau: ClaytonCopula(round(2 * tau / (1 - tau), 4)), all_pairs),
}


def matched_copula(
    fit: Estimate, name: str, dispersion: float, rng: np.random.Generator, stream: int | None = None
) -> Copula | None:
    """The copula whose counts, drawn at the fitted means, are as correlated as the data.

    Counts are less correlated than their copula, and the more so when small or overdispersed, so
    the residuals' correlation cannot serve as its parameter. From stream 2 on, the coupling is by
    inversion where waiting times would be dear, or cannot give that correlation.
    """
    family, means = FAMILIES[_checks.choice("copula", name, FAMILIES)], np.nan_to_num(fit.means)
    known = means > 0
    spread = np.sqrt(np.where(known, means + dispersion * means**2, 1))

    def correlation(counts: np.ndarray) -> float:
        z = np.where(known, (counts - means) / spread, 0).clip(-_CLIP, _CLIP)
        z[known] -= z[known].mean()
        pairs = max(family.products(1.0 * known).sum(), 1)
        return float(family.products(z).sum() / pairs / np.mean(z[known] ** 2))

    def simulated(copula: Copula) -> float:
        process = Process(_GIVEN, (0.0, 1.0), Counts(dispersion, copula))
        inputs = Inputs(fit.rows.inputs.graph, len(means), {"mean": means})
        draw = Simulation(process, inputs, burn_in=0, stream=stream).draw
        events = (means + 1).sum() if copula.coupling == "waiting" else 10 * means.size
        repeats = min(_SIMULATED_ROWS / len(means), _SIMULATED_EVENTS / events)
        return float(np.mean([correlation(draw(rng)) for _ in range(math.ceil(repeats))]))

    observed = correlation(fit.rows.response)
    couplings: list[Coupling] = ["waiting"]
    if checked_stream(stream) > 1:
        couplings = ["inversion"] if means.mean() > _DEAR else ["waiting", "inversion"]
    for coupling in couplings:
        curve = [0.0]
        while curve[-1] < observed and len(curve) < len(_TAUS):
            copula = family.copula(_TAUS[len(curve)]).replace(coupling=coupling)
            curve.append(max(simulated(copula), curve[-1]))
        if curve[-1] >= observed:
            break
    if curve[-1] < observed:
        warn(
            f"the residuals have the correlation {observed:.3g}, and the strongest copula tried "
            f"gives {curve[-1]:.3g}: the simulated nodes are less dependent than the data"
        )
    tau = float(np.interp(observed, curve, _TAUS[: len(curve)]))
    return family.copula(tau).replace(coupling=coupling) if tau > 1e-3 else None
