"""Inverses that know which parameters the data leave open, and the sandwich."""

import numpy as np

from netsim.estimation.objective import Terms

_SINGULAR = 1e-13


def invert(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A generalised inverse of a symmetric matrix, and who takes part in its null space.

    Neither depends on the units of the parameters.
    """
    diagonal = np.abs(matrix.diagonal())
    unit = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    values, vectors = np.linalg.eigh(matrix * unit * unit[:, None])
    null = np.abs(values) <= _SINGULAR * len(values)
    known = unit[:, None] * vectors[:, ~null]
    return (known / values[~null]) @ known.T, (np.abs(vectors[:, null]) > 1e-3).any(axis=1)


def sandwich(terms: Terms) -> np.ndarray:
    """H⁻¹ (Σ_t s_t s_t′) H⁻¹. Summing nodes before squaring allows any dependence among them."""
    inverse, unknown = invert(terms.hessian)
    influence = terms.scores @ inverse
    return _without(unknown, influence.T @ influence)


def classical(terms: Terms) -> np.ndarray:
    """σ² H⁻¹, which is right only if the model's variances are, and nodes are independent."""
    inverse, unknown = invert(terms.hessian)
    return _without(unknown | (inverse.diagonal() < 0), terms.scale * inverse)


def effective_parameters(terms: Terms) -> float:
    """tr(H V) / σ², which is the number of parameters if the model is right."""
    return float(np.vdot(terms.scores @ invert(terms.hessian)[0], terms.scores) / terms.scale)


def _without(unknown: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    covariance[unknown] = covariance[:, unknown] = np.nan
    return covariance
