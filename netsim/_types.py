"""What public functions take, by name. A `Literal` is also the list that its check reads."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse


class _HasAdjacency(Protocol):
    @property
    def adjacency(self) -> object: ...


class _IGraph(Protocol):
    def is_directed(self) -> bool: ...


class _Weights(Protocol):
    @property
    def sparse(self) -> object: ...


MatrixLike: TypeAlias = ArrayLike | sparse.sparray | sparse.spmatrix
GraphLike: TypeAlias = _HasAdjacency | _IGraph | _Weights | MatrixLike | Iterable[Any]
"""A Graph, or whatever `netsim.graphs.as_graph` takes."""
SeriesLike: TypeAlias = pd.DataFrame | pd.Series | MatrixLike | Mapping[Any, Any]
"""Values by time and node: a DataArray, a wide or long table, or an array (time, node)."""
ValuesLike: TypeAlias = pd.Series | ArrayLike | Mapping[Any, float]
"""A value for each node."""
PlacesLike: TypeAlias = pd.DataFrame | ArrayLike | _HasAdjacency
"""Nodes with their coordinates."""
Covariates: TypeAlias = pd.DataFrame | pd.Series | ArrayLike | Mapping[str, Any]
Start: TypeAlias = Literal["mean", "linear"] | float | SeriesLike
Coefficient: TypeAlias = float | pd.Series
Numbers: TypeAlias = float | Sequence[float] | np.ndarray
Grid: TypeAlias = int | Literal["all"] | ArrayLike

Weights: TypeAlias = Literal["equal", "distance", "great_circle", "population"]
Cov: TypeAlias = Literal["robust", "classical"]
Missing: TypeAlias = Literal["fill", "rescale", "drop"]
FormName: TypeAlias = Literal["drift", "smooth", "threshold"]
Link: TypeAlias = Literal["identity", "log"]
ResponseName: TypeAlias = Literal["softplus", "relu", "identity", "exp"]
PerNode: TypeAlias = bool | Literal["ar", "intercept"]
Neighbours: TypeAlias = Literal["mean", "share", "sum"]
FamilyName: TypeAlias = Literal["negbin", "poisson"]
Fed: TypeAlias = bool | Literal["network"]
Tail: TypeAlias = Literal["two-sided", "greater", "less"]
