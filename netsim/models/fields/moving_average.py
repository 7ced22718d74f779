"""The moving-average field, whose dependence ends after a few edges."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from netsim.graphs.convert import as_graph
from netsim.models.fields.base import Field


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MovingAverage(Field):
    """The field x = intercept + e + Σ_l network_l T_l e, with e independent N(0, sigma²).

    T_l averages over the nodes exactly l edges away, and gives 0 where there are none.

    Parameters
    ----------
    intercept : float
    network : float or sequence of float
        The coefficient of each stage.
    sigma : float
    weights : str, optional
        How T_l weighs nodes, as in `netsim.graphs.stage_weights`.

    References
    ----------
    Chan, Han, Kennedy and Yam (2022), PLOS ONE 17(11), e0275532, whose b is ``network``.
    """

    kind: ClassVar[str] = "moving_average"

    def _sampler(self, graph: Any) -> Callable[[np.random.Generator], np.ndarray]:
        mixing = self._mixing(as_graph(graph))

        def draw(rng: np.random.Generator) -> np.ndarray:
            noise = rng.normal(0, self.sigma, mixing.shape[0])
            return self.intercept + noise + mixing @ noise

        return draw
