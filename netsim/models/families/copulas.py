"""Copulas, which join the nodes' counts within a step.

With ``coupling="waiting"``, each of a node's waiting times is -log(U) / λ for one copula vector U.
With ``"inversion"``, one vector serves the step, and Y = F⁻¹(U).

Source: Armillotta and Fokianos, *Nonlinear network autoregression* (arXiv 2202.03852).
"""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from netsim import _checks
from netsim._value import Value
from netsim.errors import InputError
from netsim.graphs.graph import Graph
from netsim.kernels import copulas, rounds
from netsim.kernels.log_cdf import log_cdf_table
from netsim.labelled.labels import as_labels, locate
from netsim.labelled.series import as_numbers

Coupling: TypeAlias = Literal["waiting", "inversion"]
_STRUCTURES = {"equicorrelation": copulas.EQUICORRELATION, "toeplitz": copulas.TOEPLITZ}


@dataclass(frozen=True, eq=False, repr=False)
class Copula(Value):
    """The dependence among the nodes' counts within one step. Each margin stays as it is."""

    coupling: Coupling = field(default="waiting", kw_only=True)

    def __post_init__(self) -> None:
        _checks.choice("coupling", self.coupling, get_args(Coupling))

    def _settings(self) -> dict[str, Any]:
        return dict(sorted(super()._settings().items(), key=lambda item: item[0] == "coupling"))

    def _compiled(self, graph: Graph) -> Any:
        """The named tuple whose variant of `fill_waits` draws from this copula."""
        raise NotImplementedError

    def _in_lanes(self, graph: Graph) -> Any:
        """The same for `fill_rounds`, or None where single precision is not enough."""
        return None


@dataclass(frozen=True, eq=False, repr=False)
class _Elliptical(Copula):
    rho: float | ArrayLike | Mapping[str, Any]
    _: KW_ONLY
    structure: Literal["equicorrelation", "toeplitz"] = "equicorrelation"

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.choice("structure", self.structure, _STRUCTURES)
        if np.isscalar(self.rho) or self.rho is None:
            self._set(rho=_checks.number("rho", self.rho, -1, 1))
        elif self.structure == "toeplitz":
            raise InputError("structure='toeplitz' takes one number for rho, not a matrix")
        else:
            self._set(rho=_tidy_matrix(self.rho))

    def _elliptical(self, graph: Graph, dof: float) -> copulas.Elliptical:
        nodes, table = graph.n_nodes, log_cdf_table(dof)
        if not isinstance(self.rho, float):
            return copulas.Elliptical(copulas.MATRIX, 0.0, self._factor(graph), dof, table)
        factor = np.empty((0, 2))
        if self.structure == "toeplitz":
            powers = self.rho ** np.arange(nodes)
            powers[np.abs(powers) < 1e-30] = 0  # denormals are slow
            factor = np.column_stack([powers, np.sqrt(1 - powers**2)])
        elif 1 + (nodes - 1) * self.rho < 0:
            raise InputError(
                f"{nodes} nodes cannot all have the correlation {self.rho:g}: "
                f"the least is {-1 / (nodes - 1):.4g}"
            )
        return copulas.Elliptical(_STRUCTURES[self.structure], self.rho, factor, dof, table)

    def _correlation(self, graph: Graph) -> rounds.Patterned | rounds.Factored:
        structure, rho, factor, *_ = self._elliptical(graph, math.inf)
        single = np.where(np.abs(factor) < 1e-12, 0, factor).astype(np.float32, order="C")
        whole = structure == copulas.MATRIX
        return rounds.Factored(single) if whole else rounds.Patterned(rho, single)

    def _factor(self, graph: Graph) -> np.ndarray:
        if isinstance(self.rho, dict):
            order = locate(graph.labels, as_labels(self.rho), "the correlation matrix")
            matrix = np.array(list(self.rho.values()))[np.ix_(order, order)]
        elif len(matrix := np.array(self.rho)) != graph.n_nodes:
            raise InputError(f"rho has {len(matrix)} rows for {graph.n_nodes} nodes")
        return np.linalg.cholesky(matrix)


def _tidy_matrix(rho: Any) -> Any:
    """Rows as tuples, under their labels if they have any."""
    if hasattr(rho, "columns"):
        columns = locate(rho.index, as_labels(rho.columns), "the correlation matrix")
        rho = dict(zip(rho.index, rho.to_numpy()[:, columns], strict=True))
    matrix = as_numbers(list(rho.values()) if isinstance(rho, dict) else rho, "rho").astype(float)
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] > 0
    if not (square and np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)):
        raise InputError("rho must be a number, or a symmetric matrix with 1 on its diagonal")
    if np.linalg.eigvalsh(matrix)[0] <= 1e-12:
        raise InputError("the correlation matrix must be positive definite")
    rows = tuple(map(tuple, matrix.tolist()))
    return dict(zip(map(str, rho), rows, strict=True)) if isinstance(rho, dict) else rows


@dataclass(frozen=True, eq=False, repr=False)
class GaussianCopula(_Elliptical):
    """U = Φ(z), where z is normal with a given correlation.

    Parameters
    ----------
    rho : float or matrix
        The correlation, or a whole correlation matrix. A DataFrame meets the graph by label.
    structure : {"equicorrelation", "toeplitz"}
        Whether nodes i and j have the correlation ρ, or ρ^|i - j| in the graph's node order.
    coupling : {"waiting", "inversion"}
        Whether U joins the waiting times behind the counts, as in the papers, or their quantiles.
        Inversion costs the same at any mean, and reaches any correlation under overdispersion.
    """

    kind: ClassVar[str] = "gaussian"

    def _compiled(self, graph: Graph) -> copulas.Elliptical:
        return self._elliptical(graph, math.inf)

    def _in_lanes(self, graph: Graph) -> rounds.Gaussian:
        return rounds.Gaussian(self._correlation(graph))


@dataclass(frozen=True, eq=False, repr=False)
class StudentCopula(_Elliptical):
    """U = t_ν(z √(ν / χ²_ν)), with z as in `GaussianCopula` and one χ² for all nodes.

    Parameters
    ----------
    rho, structure, coupling
        As in `GaussianCopula`.
    dof : float
        The degrees of freedom ν, at least 0.1.
    """

    kind: ClassVar[str] = "student"
    dof: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(dof=_checks.number("dof", self.dof, 0.1, 1e9))

    def _compiled(self, graph: Graph) -> copulas.Elliptical:
        return self._elliptical(graph, self.dof)

    def _in_lanes(self, graph: Graph) -> rounds.Student | None:
        if self.dof < rounds.FEWEST_DOF:
            return None
        return rounds.Student(self._correlation(graph), self.dof, rounds.student_tail(self.dof))


@dataclass(frozen=True, eq=False, repr=False)
class ClaytonCopula(Copula):
    """U_i = (1 + E_i / V)^(-1/θ), with E_i exponential and V gamma of shape 1/θ.

    Parameters
    ----------
    theta : float
        The strength θ > 0. Kendall's τ is θ / (θ + 2).
    coupling
        As in `GaussianCopula`.
    """

    kind: ClassVar[str] = "clayton"
    theta: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(theta=_checks.number("theta", self.theta, 1e-9, 1e9))

    def _compiled(self, graph: Graph) -> copulas.Clayton:
        return copulas.Clayton(self.theta)

    def _in_lanes(self, graph: Graph) -> rounds.Frailty:
        return rounds.Frailty(self.theta)
