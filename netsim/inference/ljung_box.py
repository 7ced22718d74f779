"""The network Ljung-Box test.

Lag k holds the u_k unordered pairs of nodes that are exactly k edges apart. With z the n values
less their mean, and λ = n Σ z⁴ / (Σ z²)² their kurtosis,

    r_k = Σ_{lag k} z_i z_j / Σ z²        Q(K) = n (n + λ - 1) Σ_{k ≤ K} r_k² / u_k.

Centring by the sample mean pulls every r_k down. The corrected statistic is (r - μ)' C⁻¹ (r - μ),
with μ and C the exact mean and covariance of r over all permutations of the values.

Source: Chan, Han, Kennedy and Yam (2022), doi:10.1371/journal.pone.0275532, for Q.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from netsim import _checks, limits
from netsim._plain import plain
from netsim._types import GraphLike, Numbers
from netsim.errors import InputError, warn
from netsim.graphs.graph import Graph
from netsim.inference._lags import ACROSS, Across, Lags
from netsim.inference._permutation import pair_covariance, permuted
from netsim.inference._sample import Subject, Tested, as_subject, scaled
from netsim.inference.bootstrap import parametric_bootstrap
from netsim.inference.result import TestResult, monte_carlo_pvalue
from netsim.kernels.pairs import whiten
from netsim.models.families.copulas import Copula
from netsim.models.fit import bare

Method: TypeAlias = Literal["corrected", "published", "permutation", "parametric"]
METHODS = get_args(Method)
DEFAULT_LAGS = 3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LjungBoxResult(TestResult):
    """The outcome of `ljung_box`: a TestResult with its terms.

    Attributes
    ----------
    lags : int
        The last lag in the statistic.
    kurtosis : float
        The kurtosis that was used, 3 for a normal law.
    failed : int
        Bootstrap draws that could not be refitted. They are not among ``draws``.
    """

    lags: int
    kurtosis: float
    failed: int = 0
    _columns: dict[str, np.ndarray]

    @cached_property
    def terms(self) -> pd.DataFrame:
        """A row for each lag.

        ``pairs``, ``r``, its Moran's I ``moran`` = n r / pairs and its signed score ``z`` are the
        lag's own. ``Q`` and ``pvalue`` test all lags up to it.
        """
        return pd.DataFrame(self._columns, pd.RangeIndex(1, self.lags + 1, name="lag"))

    def to_dict(self) -> dict[str, Any]:
        """The fields and the terms as plain numbers, text, lists and dictionaries."""
        fields = super().to_dict()
        del fields["_columns"]
        return {**fields, "terms": plain(self.terms)}

    def _headline(self) -> str:
        return f"Ljung-Box Q({self.lags}) = {self.statistic:.6g}"


def ljung_box(
    values: Tested,
    graph: GraphLike | None = None,
    lags: int | None = None,
    *,
    method: Method | None = None,
    mean: float | None = None,
    kurtosis: float | None = None,
    statistic: Literal["corrected", "published"] | None = None,
    breaks: Numbers | None = None,
    across: Across = "both",
    draws: int | None = None,
    copula: Copula | None = None,
    dispersion: float = 0,
    stream: int | None = None,
    threads: int = 1,
    rng: _checks.Seed = None,
) -> LjungBoxResult:
    """Test whether values that are near each other on a graph are correlated.

    Parameters
    ----------
    values : Series, array, DataFrame, DataArray or fit
        A value for each node; a series (time, node), which may have missing values; or a fitted
        model, whose standardised residuals are tested.
    graph : Graph
        Optional for a fit. The weights and directions of edges play no part.
    lags : int, optional
        The last lag, K. By default 3, or as many as exist.
    method : {"corrected", "published", "permutation", "parametric"}, optional
        The first two refer their statistic to chi-square. ``"permutation"`` is valid at any size.
        ``"parametric"`` refits the model to simulated data, and is the default for a fit; the
        default for data is ``"corrected"``.
    mean : float, optional
        The values' true mean. It leaves nothing to correct, so the published Q is used.
    kurtosis : float, optional
        Replaces the sample's in the published Q.
    statistic : {"corrected", "published"}, optional
        What ``"permutation"`` (by default the first) or ``"parametric"`` (the second) computes.
    breaks : sequence of float, optional
        In place of ``lags``: lag k holds the pairs whose shortest path, by the edges' ``distance``,
        is at least ``breaks[k - 1]`` and below ``breaks[k]``.
    across : {"both", "network", "time"}
        For a series, a pair's lag is its graph distance plus its time gap. ``"network"`` keeps
        only the pairs at one time, and ``"time"`` those at one node.
    draws : int, optional
        By default 999 permutations, or 499 bootstrap draws.
    copula, dispersion, stream, threads
        Those of the bootstrap's draws, as in `parametric_bootstrap`.
    rng : int or Generator, optional

    Returns
    -------
    LjungBoxResult

    References
    ----------
    Chan, Han, Kennedy and Yam (2022), Testing network autocorrelation without replicates,
    PLOS ONE 17(11), e0275532.
    """
    sample = as_subject(values, graph)
    method = sample.method(method, METHODS, copula, dispersion)
    mean = None if mean is None else _checks.number("mean", mean)
    kurtosis = None if kurtosis is None else _checks.number("kurtosis", kurtosis, 1)
    corrected = _is_corrected(method, statistic, mean, kurtosis)
    if sample.graph.directed and across != "time":
        warn("the Ljung-Box test pairs nodes by paths that ignore the direction of edges")
    test = Portmanteau(sample, lags, breaks, across, corrected, mean, kurtosis)
    seen = test.observed
    n = len(seen.z)
    if seen.df == 0 or (mean is None and test.pairs[0] == n * (n - 1) // 2):
        raise InputError(
            "every permutation of these values gives the same sums, as on a complete graph: "
            "there is nothing to test"
        )

    failed = 0
    if method == "permutation":
        simulated = permuted(seen.z, test.of_permutations, 999 if draws is None else draws, rng)
        pvalues, draws = monte_carlo_pvalue(seen.q, simulated), len(simulated)
    elif method == "parametric":
        boot = parametric_bootstrap(
            sample.fit,
            test.of_fit,
            draws=499 if draws is None else draws,
            copula=copula,
            dispersion=dispersion,
            stream=stream,
            threads=threads,
            rng=rng,
        )
        pvalues, draws, failed = boot.pvalue, boot.draws, boot.failed
    else:
        method, draws = "corrected" if corrected else "published", None
        pvalues = chdtrc(np.maximum(seen.ranks, 1), seen.q)

    pairs = test.pairs
    columns = {"pairs": pairs.astype(int), "r": seen.r, "moran": n * seen.r / pairs}
    return LjungBoxResult(
        statistic=float(seen.q[-1]),
        pvalue=float(pvalues[-1]),
        df=seen.df if draws is None else None,
        method=method,
        null=f"the {sample.subject} have no autocorrelation up to lag {len(pairs)}",
        draws=draws,
        lags=len(pairs),
        kurtosis=seen.kurtosis,
        failed=failed,
        _columns={**columns, "z": seen.scores, "Q": seen.q, "pvalue": pvalues},
    )


class Terms(NamedTuple):
    """One sample's statistic, lag by lag."""

    z: np.ndarray
    kurtosis: float
    r: np.ndarray
    scores: np.ndarray
    q: np.ndarray
    ranks: np.ndarray

    @property
    def df(self) -> int:
        """The degrees of freedom of the last Q."""
        return int(self.ranks[-1])


class Portmanteau:
    """Q(1), ..., Q(K) of a sample, and of any other with the same graph and gaps."""

    def __init__(
        self,
        sample: Subject,
        lags: int | None,
        breaks: Any = None,
        across: str = "both",
        corrected: bool = False,
        mean: float | None = None,
        kurtosis: float | None = None,
    ) -> None:
        self._corrected, self._mean, self._kurtosis = corrected, mean, kurtosis
        present = ~np.isnan(np.atleast_2d(sample.values).T)
        depth = DEFAULT_LAGS if lags is None else _checks.integer("lags", lags, 1, limits.LAGS)
        _checks.choice("across", across, ACROSS)
        if across == "time" and sample.values.ndim == 1:
            raise InputError("across='time' needs a series, not one value for each node")
        if breaks is not None:
            if lags is not None:
                raise InputError("give lags or breaks, not both")
            if across != "network" and present.shape[1] > 1:
                raise InputError("path lengths and time gaps do not add up: use across='network'")
            breaks = _checked_breaks(breaks, sample.graph)
            depth = len(breaks) - 1
        self._lags = Lags(sample.graph, present, depth, breaks, across)
        z, kurtosis = self._scaled(sample.values)
        r = self._lags.pair_sums(z[:, None])  # first, since the same walk counts the pairs
        pairs, overlap = self._lags.tallies
        depth = _usable_depth(pairs, lags, breaks)
        self.pairs, self._overlap = pairs[:depth], overlap[:depth, :depth]
        self.observed = self._terms(z, kurtosis, r)

    def of_fit(self, fit: Any) -> np.ndarray:
        """Q of a fit's residuals, up to each lag."""
        z, kurtosis = self._scaled(bare(fit).standardized)
        return self._terms(z, kurtosis, self._lags.pair_sums(z[:, None])).q

    def of_permutations(self, batch: np.ndarray) -> np.ndarray:
        """Q as (column, lag), for permutations of the observed z."""
        r = self._lags.pair_sums(batch)
        return self._standardised(r, len(batch), self.observed.kurtosis)[1].T

    def _scaled(self, values: np.ndarray) -> tuple[np.ndarray, float]:
        cells = np.atleast_2d(values).T[self._lags.present]
        least = 4 if self._corrected else 2
        if len(cells) < least:
            raise InputError(f"this test needs at least {least} values, not {len(cells)}")
        if cells.min() == cells.max():
            raise InputError("the values are all equal, so they have no autocorrelation to test")
        z, fourth = scaled(cells - (cells.mean() if self._mean is None else self._mean))
        return z, self._kurtosis or float(len(z) * fourth)

    def _terms(self, z: np.ndarray, kurtosis: float, r: np.ndarray) -> Terms:
        scores, q, ranks = self._standardised(r, len(z), kurtosis)
        return Terms(z, kurtosis, r[: len(q), 0], scores[:, 0], q[:, 0], ranks)

    def _standardised(
        self, r: np.ndarray, n: int, kurtosis: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each lag's score, Q up to each lag, and its degrees of freedom, for r (lag, column)."""
        pairs = self.pairs[:, None]
        r = r[: len(pairs)]
        if not self._corrected:
            scores = r * np.sqrt(n * (n + kurtosis - 1) / pairs)
            return scores, (scores * scores).cumsum(axis=0), np.arange(1, len(r) + 1)
        cov = pair_covariance(n, kurtosis, np.diag(self.pairs), self._overlap, pairs * pairs.T)
        rounding = 1e-12 / n**2 * self.pairs.cumsum()
        deviations = r + pairs / (n * (n - 1))
        variances = np.where(cov.diagonal() > rounding, cov.diagonal(), np.inf)
        scores = deviations / np.sqrt(variances)[:, None]
        ranks = whiten(cov, rounding, deviations)
        return scores, (deviations * deviations).cumsum(axis=0), ranks


def _is_corrected(
    method: str, statistic: str | None, mean: float | None, kurtosis: float | None
) -> bool:
    """Whether the arguments call for the corrected statistic."""
    if statistic is None:
        corrected = method in ("corrected", "permutation")
    else:
        corrected = _checks.choice("statistic", statistic, METHODS[:2]) == "corrected"
        if method in METHODS[:2] and statistic != method:
            raise InputError(f"statistic={statistic!r} contradicts method={method!r}")
    if corrected and mean is None and kurtosis is not None:
        raise InputError("the correction needs the sample's kurtosis: use method='published'")
    return corrected and mean is None


def _checked_breaks(breaks: Any, graph: Graph) -> tuple[float, ...]:
    if graph.distances is None:
        raise InputError("breaks need a distance for each edge: a weight is not a length")
    try:
        ends = np.array(breaks, float, ndmin=1)
    except (TypeError, ValueError):
        ends = np.empty(0)
    if ends.ndim != 1 or len(ends) < 2 or not (ends[0] >= 0 and (ends[1:] > ends[:-1]).all()):
        raise InputError(f"breaks must be two or more rising distances from 0 up, not {breaks!r}")
    _checks.integer("the number of distance bins", len(ends) - 1, 1, limits.LAGS)
    return tuple(ends.tolist())


def _usable_depth(pairs: np.ndarray, lags: int | None, breaks: tuple[float, ...] | None) -> int:
    """How many lags to use. One that was asked for must have pairs."""
    if pairs.all():
        return len(pairs)
    filled = int(np.argmin(pairs))
    if breaks is not None:
        low, high = breaks[filled : filled + 2]
        raise InputError(f"no two nodes are from {low:g} to below {high:g} apart: change breaks")
    if filled == 0:
        raise InputError("no two values are neighbours (are there no edges?): lag 1 has no pairs")
    if lags is not None:
        raise InputError(f"lag {filled + 1} has no pairs: the largest lag here is {filled}")
    return filled
