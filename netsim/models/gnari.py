"""GNARI, the integer-valued generalised network autoregression."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from netsim.errors import InputError
from netsim.estimation import criteria, thinning
from netsim.estimation.estimate import Estimator
from netsim.estimation.jackknife import jackknife
from netsim.estimation.losses import Poisson, Squares
from netsim.estimation.terms import Term
from netsim.models.autoregression import Autoregression
from netsim.models.families.thinning import Thinned
from netsim.models.means.linear import Linear
from netsim.models.options import STAGED


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GNARI(Autoregression):
    """Counts that are survivors of own and neighbours' lags, plus Poisson newcomers.

    ::

        Y[t, i] = Poisson(intercept + effects) + Σ_j Σ_q Binomial(Y[t-j, q], A_j[i, q])

    A_j = diag(ar_j) + Σ_r network_jr W_r, and all terms are independent. The conditional variance
    is below the mean, so the model cannot describe overdispersion. `fit` takes ``method="cls"``
    (conditional least squares), ``"ml"`` (the exact conditional likelihood) or ``"qmle"`` (the
    Poisson quasi-likelihood).

    Parameters
    ----------
    intercept : float or Series
        The mean of the newcomers.
    network, ar
        As in `GNAR`, from 0 to 1.
    effects, weights
        As in `PNAR`.

    References
    ----------
    Named after Liu and Nason, *New methods for network count time series*, arXiv 2312.01944. The
    formulas are netsim's own reading, and are not checked against that paper.
    """

    kind: ClassVar[str] = "gnari"
    counts: ClassVar[bool] = True
    _options: ClassVar = STAGED
    _estimators: ClassVar = {
        "cls": Estimator("conditional least squares", Squares, criteria.pooled_normal),
        "ml": Estimator(
            "maximum likelihood",
            Poisson,
            partial(criteria.quasi, scale="conditional likelihood"),
            thinning.maximum_likelihood,
            thinning.derivatives,
            influence=partial(jackknife, foreign=True),
        ),
        "qmle": Estimator("quasi-maximum likelihood", Poisson, criteria.quasi),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        mean, values, _ = self._process
        if any(term.lag and np.max(v) > 1 for term, v in zip(mean.terms, values, strict=True)):
            raise InputError("GNARI's ar and network are probabilities, so they are at most 1")

    @classmethod
    def _linear(cls, terms: tuple[Term, ...], settings: Mapping[str, Any], **shape: Any) -> Linear:
        return super()._linear(terms, settings, largest_lag=1.0)

    def _family(self, stages: tuple[int, ...]) -> Thinned:
        return Thinned(stages, self._lag_matrices)
