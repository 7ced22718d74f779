"""Coefficients as users write them: a number, a list by lag, or a Series by node."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from netsim import _checks
from netsim._checks import is_list, numbers
from netsim._types import Coefficient
from netsim.errors import InputError
from netsim.graphs.graph import Graph
from netsim.labelled.covariates import named_covariates
from netsim.labelled.labels import as_labels, locate


def coefficient(name: str, value: Any) -> Coefficient:
    """A number, or a Series of one for each node."""
    if is_list(value):
        raise InputError(f"{name} is a number, or a pandas Series with a number for each node")
    if not isinstance(value, pd.Series | Mapping):
        return _checks.number(name, value)
    values = [_checks.number(f"{name} at node {node}", item) for node, item in value.items()]
    if not values:
        raise InputError(f"{name} names no node")
    return pd.Series(values, as_labels(value.keys()))


def on_nodes(name: str, value: Coefficient, labels: pd.Index) -> np.ndarray:
    """A coefficient at each of a graph's nodes, or one for all."""
    if isinstance(value, pd.Series):
        return value.to_numpy()[locate(labels, value.index, f"the coefficient {name}")]
    return np.array([value])


def tidy_lags(ar: Any, network: Any, staged: bool) -> tuple[Any, Any]:
    """Own and network coefficients over the same lags, with one spelling for each model."""
    own = [coefficient("ar", item) for item in (ar if is_list(ar) else [ar])]
    stages = [numbers("network", item) for item in (network if is_list(network) else [network])]
    if staged and len(stages) > len(own):
        raise InputError(
            f"network lists {len(stages)} lags and ar lists {len(own)}: "
            "the stages of one lag go in a list of their own, as in network=[[0.3, 0.1]]"
        )
    if not staged and any(len(stage) != 1 for stage in stages):
        raise InputError("this model has one network coefficient a lag: stages need GNAR or NGNAR")
    if (lags := max(len(own), len(stages))) == 0:
        raise InputError("a model needs at least one lag")
    own += [0.0] * (lags - len(own))
    stages += [() if staged else (0.0,)] * (lags - len(stages))
    if staged:
        return tuple(own), tuple(stages)
    return (own[0], stages[0][0]) if lags == 1 else (tuple(own), tuple(s[0] for s in stages))


def with_node_columns(covariates: Any, wanted: Iterable[str], graph: Graph) -> Any:
    """A user's covariates, with any that they lack and the graph's nodes have."""
    named = named_covariates(covariates)
    lacking = [name for name in wanted if name not in named and name in graph.nodes]
    return named | dict(graph.nodes[lacking].items()) if lacking else covariates
