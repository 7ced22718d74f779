"""A linear predictor k that also follows its own past and its neighbours'.

    k_t = linear terms + α1 W k_{t-1} + α2 k_{t-1}

The first rows of k are the data's. A missing count is replaced by k, so it costs only its own row.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from netsim import _memory
from netsim.errors import InputError
from netsim.estimation.constraints import Constraints
from netsim.estimation.mean import Coefficients
from netsim.estimation.rows import Block, Inputs, Rows
from netsim.estimation.terms import Layout, Term
from netsim.graphs.stages import shared_weights
from netsim.kernels.feedback import bend_backward, filter_forward
from netsim.models.means.linear import Linear

OWN = Term("feedback", lag=1)
NETWORK = Term("feedback", lag=1, stage=1, label="network", part="feedback")


@dataclass(frozen=True, eq=False, kw_only=True)
class Feedback(Linear):
    """Its terms include `OWN`, `NETWORK` or both."""

    static = False

    def rows(self, series: np.ndarray, inputs: Inputs, first: int = 0, drop: bool = False) -> Rows:
        rows = super().rows(series, inputs, first, drop)
        if any(term.per_node for term in self.terms) and (
            rows.kept is not None or NETWORK in self.terms
        ):
            raise InputError(
                "feedback with per_node coefficients needs a series without gaps, and feedback=True"
            )
        if rows.kept is not None and not drop:
            rows.kept = ~np.isnan(rows.response)
        return rows

    def blocks(self, rows: Rows, coefficients: Coefficients) -> Iterator[Block]:
        """One block, since each row's derivatives reach back to the start."""
        recursion, k, slopes = self._filtered(rows.own, rows.inputs, rows.first, coefficients)

        def bend(e: np.ndarray, products: np.ndarray) -> None:
            pull = np.pad(e, ((rows.first, 0), (0, 0)))
            bend_backward(*recursion, pull, slopes, products)  # type: ignore[call-arg]

        yield rows.block(
            slice(0, len(rows.response)), list(slopes[:, rows.first :]), k[rows.first :], bend
        )

    def constraints(self, layout: Layout) -> Constraints:
        """Even a fit that need not be stationary must forget its start."""
        constraints = super().constraints(layout)
        fed = np.flatnonzero(layout.has_role("feedback"))
        return constraints if self.stationary else constraints._replace(groups=[fed])

    def memory(self, coefficients: Coefficients, series: np.ndarray, inputs: Inputs) -> np.ndarray:
        data = np.log1p(series) if self.logged else series
        return self._filtered(data, inputs, len(self.stages), coefficients)[1][-1].copy()

    def _filtered(
        self, data: np.ndarray, inputs: Inputs, first: int, coefficients: Coefficients
    ) -> tuple[Any, np.ndarray, np.ndarray]:
        """The kernels' first arguments, then k and its derivatives over all times."""
        _memory.require(2 * (len(self.terms) + 2) * data.nbytes, "a fit with feedback")
        graphs = inputs.graphs or (inputs.graph,) * len(data)
        distinct = {id(graph): graph for graph in graphs}
        place = {key: number for number, key in enumerate(distinct)}
        weights = sparse.vstack(
            [shared_weights(g, 1, self.weights)[0] for g in distinct.values()], "csr"
        )
        lagged = [
            (j, t.lag, t.stage, t.role == "feedback") for j, t in enumerate(self.terms) if t.lag
        ]
        by_node = np.array([np.broadcast_to(c, data.shape[1]) for c in coefficients])
        k, slopes = np.zeros(data.shape), np.zeros((len(self.terms), *data.shape))
        for j, term in enumerate(self.terms):
            if not term.lag:
                slopes[j] = self.regressor(term, inputs)
                k += by_node[j] * slopes[j]
        if self.offset is not None:
            k += self.log_offset(self.offset, inputs)
        k[:first], slopes[:, :first] = data[:first], 0
        if (gaps := np.isnan(k[:first])).any():
            typical = np.nansum(data, axis=0) / np.maximum((~np.isnan(data)).sum(axis=0), 1)
            k[:first] = np.where(gaps, typical, k[:first])
        which = np.array([place[id(graph)] for graph in graphs])
        recursion = (
            weights.indptr,
            weights.indices,
            weights.data,
            which,
            np.array(lagged),
            by_node,
            data,
            first,
        )
        filter_forward(*recursion, k, slopes)
        return recursion, k, slopes
