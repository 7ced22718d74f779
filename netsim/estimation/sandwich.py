"""Inverses that know which parameters the data leave open, and the covariance of estimates.

The robust one is the sandwich H⁻¹ (Σ_t s_t s_t′) H⁻¹: summing nodes before squaring allows any
dependence among them. The classical one is σ² H⁻¹, which is right only if the model's variances
are, and nodes are independent. Random parameters of precision P add H⁻¹ P H⁻¹ to the sandwich, for
the variation between nodes that no sum over times shows.
"""

from typing import Any

import numpy as np

from netsim.estimation.solver import Derivatives, plainly_solved, spectrum

_SINGULAR = 1e-13


def invert(matrix: np.ndarray, sizes: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """A generalised inverse of a symmetric matrix, and who takes part in its null space.

    Neither depends on the units of the parameters, which ``sizes`` gives if the diagonal does not.
    Leading axes hold separate matrices.
    """
    sizes = np.abs(matrix.diagonal(0, -2, -1) if sizes is None else sizes)
    unit = 1 / np.sqrt(np.where(sizes > 0, sizes, 1))[..., None]
    values, vectors = spectrum(matrix * unit * unit.mT)
    null = np.abs(values[..., None, :]) <= _SINGULAR * values.shape[-1]
    scaled = unit * vectors
    inverse = (scaled / np.where(null, np.inf, values[..., None, :])) @ scaled.mT
    return inverse, (null & (np.abs(vectors) > 1e-3)).any(axis=-1)


class _Dense:
    """A whole H, with the methods of `netsim.estimation.arrow.Arrow`."""

    def __init__(self, matrix: np.ndarray) -> None:
        if (inverse := plainly_solved(matrix, np.eye(len(matrix)))) is not None:
            self._inverse, self.unknown = inverse, np.zeros(len(matrix), bool)
        else:
            self._inverse, self.unknown = invert(matrix)

    def inverse_diagonal(self) -> np.ndarray:
        return self._inverse.diagonal()

    def solve(self, rows: np.ndarray) -> np.ndarray:
        return rows @ self._inverse


def factored(hessian: Any) -> Any:
    """H, ready to solve with."""
    return _Dense(hessian) if isinstance(hessian, np.ndarray) else hessian


class Covariance:
    """That of an estimate. It is NaN for parameters that the data leave open."""

    def __init__(self, derivatives: Derivatives, robust: bool) -> None:
        self._at, self._robust, self._hessian = derivatives, robust, factored(derivatives.hessian)

    def variances(self) -> np.ndarray:
        """The diagonal of `matrix`, without forming it."""
        if self._robust:
            found = np.square(self._influence()).sum(axis=0)
            found += 0 if self._at.prior is None else self._hessian.sandwiched(self._at.prior)
        else:
            found = self._at.scale * self._hessian.inverse_diagonal()
        return np.where(self._hessian.unknown | (found < 0), np.nan, found)

    def matrix(self, shown: np.ndarray) -> np.ndarray:
        """That of the parameters at some places."""
        unknown, size = np.isnan(self.variances())[shown], self._at.scores.shape[1]
        units = 1.0 * (shown[:, None] == np.arange(size))
        columns = self._hessian.solve(units)
        if self._robust:
            influence = self._at.scores @ columns.T
            found = influence.T @ influence
            found += 0 if self._at.prior is None else (columns * self._at.prior) @ columns.T
        else:
            found = self._at.scale * columns[:, shown]
        found[unknown] = found[:, unknown] = np.nan
        return found

    def effective_parameters(self, scale: float) -> float:
        """tr(H V) / σ² with the sandwich V. Under a right model it counts the parameters."""
        scores = self._at.scores
        return float(np.vdot(self._influence(), scores) / scale) if scale else scores.shape[1]

    def _influence(self) -> np.ndarray:
        return self._hessian.solve(self._at.scores)
