"""ln det B for B = I - Σ_l β_l T_l: the part of a spatial likelihood that the data do not touch.

β is admissible while B stays invertible on the way from 0, which Σ |β_l| < 1 ensures. A
positive determinant does not show this, since it changes sign at each root that is passed. Small
graphs check the eigenvalues. Large ones ask for positive pivots, which is the same for one stage
of an undirected graph, and otherwise nearly so.
"""

import itertools
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from netsim.graphs.graph import Graph, derived
from netsim.graphs.stages import shared_weights
from netsim.models.fields.elimination import LEAST_PIVOT, cored_log_det, is_narrow, sparse_log_det

DENSE_NODES = 400
"""Larger graphs are factorised as sparse matrices."""


class Determinant:
    """ln det B by sparse factorisation, with differences for its derivatives."""

    def __init__(self, stages: list[sparse.csr_array]) -> None:
        self.stages = stages

    def value(self, beta: np.ndarray) -> float:
        """ln det B, or -inf where β is not admissible."""
        mixing = sum(b * stage for b, stage in zip(beta, self.stages, strict=True))
        return self._log_det(sparse.eye_array(self.stages[0].shape[0], format="csr") - mixing)

    @cached_property
    def _log_det(self) -> Callable[[sparse.csr_array], float]:
        return sparse_log_det if is_narrow(sum(self.stages)) else cored_log_det

    def slopes(self, beta: np.ndarray, value: float) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and Hessian at an admissible β, where ln det B is ``value``."""
        if not beta.any():
            traces = [[a.multiply(b.T).sum() for b in self.stages] for a in self.stages]
            return np.zeros(len(beta)), -np.array(traces)
        size = min(max(1e-3 * abs(1 - beta.sum()), 1e-7), 1e-4)
        steps = size * np.eye(len(beta))
        up, down = (np.array([self.value(beta + s) for s in sign * steps]) for sign in (1, -1))
        with np.errstate(invalid="ignore"):  # a step past the edge leaves them undefined
            bend = up + down - 2 * value
            hessian = np.diag(bend)
            for k, m in itertools.combinations(range(len(beta)), 2):
                both = self.value(beta + steps[k] + steps[m])
                hessian[k, m] = hessian[m, k] = both - up[k] - up[m] + value
            return (up - down) / (2 * size), hessian / size**2


class _Dense(Determinant):
    """With G_l = B⁻¹ T_l, the gradient is -tr G_l and the Hessian is -tr G_l G_m."""

    def __init__(self, stages: list[sparse.csr_array]) -> None:
        super().__init__(stages)
        self._stack = np.array([stage.toarray() for stage in stages])
        self._identity = np.eye(stages[0].shape[0])

    def value(self, beta: np.ndarray) -> float:
        mixing = np.tensordot(beta, self._stack, 1)
        if np.abs(beta).sum() > 1 - LEAST_PIVOT and not _admissible(np.linalg.eigvals(mixing)):
            return -np.inf
        return float(np.linalg.slogdet(self._identity - mixing)[1])

    def slopes(self, beta: np.ndarray, value: float) -> tuple[np.ndarray, np.ndarray]:
        ratios = np.linalg.inv(self._identity - np.tensordot(beta, self._stack, 1)) @ self._stack
        return -np.einsum("kii->k", ratios), -np.einsum("kij,mji->km", ratios, ratios)


class _Spectral(Determinant):
    """For one stage, ln det B = Σ ln(1 - β ω) over the eigenvalues ω of T."""

    def __init__(self, stages: list[sparse.csr_array]) -> None:
        super().__init__(stages)
        self._roots = np.linalg.eigvals(stages[0].toarray())

    def value(self, beta: np.ndarray) -> float:
        roots = beta * self._roots
        return float(np.log(np.abs(1 - roots)).sum()) if _admissible(roots) else -np.inf

    def slopes(self, beta: np.ndarray, value: float) -> tuple[np.ndarray, np.ndarray]:
        ratios = self._roots / (1 - beta * self._roots)
        return -ratios.sum(keepdims=True).real, -np.array([[(ratios @ ratios).real]])


def determinant(graph: Graph, order: int, weights: str | None) -> Determinant:
    """The determinant for a graph's first stages, kept with the graph."""
    kind = Determinant if graph.n_nodes > DENSE_NODES else _Spectral if order == 1 else _Dense
    return derived(
        graph, ("determinant", order, weights), lambda: kind(shared_weights(graph, order, weights))
    )


def _admissible(roots: np.ndarray) -> bool:
    # Rounding can split a repeated real root into a complex pair.
    return not ((roots.real > 1 - LEAST_PIVOT) & (np.abs(roots.imag) < 1e-6)).any()
