"""Moran's I = (n / Σ w_ij) z'Wz / z'z, with z the values less their mean.

Sources: Chan, Han, Kennedy and Yam (2022), doi:10.1371/journal.pone.0275532, for the weights by
stage; Armbruster and Reinert (2024) for the exponential weights and the test over time.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd
from scipy.special import ndtr

from netsim import _checks
from netsim._plain import plain
from netsim._types import (
    GraphLike,
    MatrixLike,
    SeriesLike,
    Tail,
)
from netsim.errors import InputError
from netsim.graphs.panel import align_series
from netsim.inference._moran_weights import MoranWeights, NamedWeights, moran_weights
from netsim.inference._permutation import ALTERNATIVES, permuted, pick_tail, tail_pvalue
from netsim.inference._sample import Subject, Tested, as_subject, scaled
from netsim.inference.bootstrap import parametric_bootstrap
from netsim.inference.result import TestResult
from netsim.models.families.copulas import Copula
from netsim.models.fields.sar import SARFit
from netsim.models.fit import Fit, bare

Method: TypeAlias = Literal["normal", "permutation", "parametric"]
METHODS = get_args(Method)
Variance: TypeAlias = Literal["randomization", "normality"]
VARIANCES = get_args(Variance)
_LEAST_NODES = 4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MoranResult(TestResult):
    """The outcome of `moran_test`, whose statistic is I.

    Attributes
    ----------
    expected, variance : float
        The moments of I under the null: exact, or for the bootstrap those of its draws.
    z : float
        I, standardised by them.
    failed : int
        Bootstrap draws that could not be refitted. They are not among ``draws``.
    """

    expected: float
    variance: float
    z: float
    failed: int = 0

    def _headline(self) -> str:
        return f"Moran's I = {self.statistic:.6g} ({self.expected:.4g} by chance)"


@dataclass(frozen=True, eq=False, repr=False)
class MoranOverTime:
    """The outcome of `moran_over_time`.

    Attributes
    ----------
    table : DataFrame
        By time: ``moran``, the permutations' band from ``lower`` to ``upper``, the two-sided
        ``pvalue``, and whether I is ``flagged`` as outside the band. All are missing at a time
        that cannot be tested.
    level : float
        The probability of the band.
    """

    table: pd.DataFrame
    level: float

    @property
    def share(self) -> float:
        """The flagged share of the tested times."""
        return float(self.table["flagged"].mean())

    def to_pandas(self) -> pd.DataFrame:
        """A copy of `table`."""
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        """The share, level and table as plain numbers, text, lists and dictionaries."""
        table = self.table.astype({"flagged": float})
        return {"share": self.share, "level": self.level, "table": plain(table)}

    def __repr__(self) -> str:
        flagged = self.table["flagged"]
        return (
            f"Moran's I is outside its {100 * self.level:g}% band at {flagged.sum():,} of "
            f"{flagged.count():,} times ({self.share:.1%}); chance gives about "
            f"{100 * (1 - self.level):.3g}%."
        )


def moran_test(
    values: Tested,
    graph: GraphLike | None = None,
    *,
    method: Method | None = None,
    weights: NamedWeights | MatrixLike | None = None,
    ranks: bool = False,
    variance: Variance = "randomization",
    alternative: Tail = "two-sided",
    draws: int | None = None,
    copula: Copula | None = None,
    dispersion: float = 0,
    stream: int | None = None,
    threads: int = 1,
    rng: _checks.Seed = None,
) -> MoranResult:
    """Test for network autocorrelation by Moran's I = (n / Σ w_ij) z'Wz / z'z.

    Parameters
    ----------
    values : Series, array or fit
        A value for each node, or a fitted model, whose standardised residuals are tested. For the
        fit of a series the statistic is the mean of I over the times.
    graph : Graph
        Optional for a fit. Isolated nodes count in n.
    method : {"normal", "permutation", "parametric"}, optional
        The default is ``"normal"`` for data, and the bootstrap ``"parametric"`` for a fit.
    weights : str or sequence of float, optional
        ``"adjacency"`` (the default: the edges' weights), ``"row_standardized"``, ``"exp_hops"``
        (exp(-hops) between distinct nodes), ``"exp_hops_self"`` (the same with 1 on the diagonal,
        then row-standardised), or a weight for each stage, such as ``[1, 0.5, 0.25]``.
    ranks : bool
        Whether to replace the values by their average ranks.
    variance : {"randomization", "normality"}
        The variance of I: over permutations of these values, or for normal ones.
    alternative : {"two-sided", "greater", "less"}
    draws : int, optional
        By default 999 permutations, or 499 bootstrap draws.
    copula, dispersion, stream, threads
        Those of the bootstrap's draws, as in `parametric_bootstrap`.
    rng : int or Generator, optional

    Returns
    -------
    MoranResult
    """
    sample = as_subject(values, graph)
    method = sample.method(method, METHODS, copula, dispersion)
    _checks.choice("variance", variance, VARIANCES)
    _checks.choice("alternative", alternative, ALTERNATIVES)
    if sample.values.ndim == 2 and method != "parametric":
        raise InputError("Moran's test takes one value for each node: use moran_over_time")
    rows = MoranRows(sample, weights, ranks)
    seen = rows.observed[0]
    failed = 0
    if method == "parametric":
        boot = parametric_bootstrap(
            sample.fit,
            rows.mean_of_fit,
            draws=499 if draws is None else draws,
            alternative=alternative,
            copula=copula,
            dispersion=dispersion,
            stream=stream,
            threads=threads,
            rng=rng,
        )
        moran, pvalue, draws, failed = boot.statistic, boot.pvalue, boot.draws, boot.failed
        expected, spread = boot.null_distribution.mean(), boot.null_distribution.var()
    else:
        n = seen.weights.nodes
        # The variance is linear in the kurtosis, whose mean for normal values is known.
        kurtosis = seen.kurtosis[0] if variance == "randomization" else 3 * (n - 1) / (n + 1)
        moran, expected = seen.moran[0], seen.weights.expected
        spread = seen.weights.variance(kurtosis)
    z = (moran - expected) / np.sqrt(spread) if spread else np.nan
    if method == "normal":
        pvalue, draws = pick_tail(ndtr(-z), ndtr(z), alternative), None
    elif method == "permutation":
        simulated = permuted(seen.z[0], seen.weights.moran, 999 if draws is None else draws, rng)
        pvalue, draws = tail_pvalue(moran, simulated, alternative), len(simulated)
    return MoranResult(
        statistic=float(moran),
        pvalue=float(pvalue),
        method=method,
        null=f"the {sample.subject} have no network autocorrelation",
        draws=draws,
        expected=float(expected),
        variance=float(spread),
        z=float(z),
        failed=failed,
    )


def moran_over_time(
    series: SeriesLike | Fit,
    graph: GraphLike | None = None,
    *,
    weights: NamedWeights | MatrixLike | None = None,
    ranks: bool = False,
    level: float = 0.95,
    draws: int = 999,
    rng: _checks.Seed = None,
) -> MoranOverTime:
    """Moran's I at each time, against the quantiles of its permutations.

    Times depend on each other, so the flagged share describes the series and is not a test.

    Parameters
    ----------
    series : DataFrame, DataArray, array or Fit
        Axes (time, node), or a fit for its standardised residuals. Each time uses the nodes that
        have a value then; it needs four of them, with an edge and unequal values.
    graph : Graph
        Optional for a fit.
    weights, ranks
        As in `moran_test`.
    level : float
        The probability of the band.
    draws : int
        The number of permutations at each time.
    rng : int or Generator, optional

    Returns
    -------
    MoranOverTime
    """
    if isinstance(series, Fit | SARFit):
        series, graph = series.standardized_residuals, series.graph if graph is None else graph
    if graph is None:
        raise InputError("a series needs its graph: only a fit brings its own")
    values, times, graph = align_series(series, graph)
    level = _checks.number("level", level, 0, 1, strict=True)
    generator = _checks.generator(rng)
    found = np.full((len(times), 4), np.nan)
    for part in MoranRows(Subject(values.astype(float), graph), weights, ranks).observed:
        for time, z, moran in zip(part.times, part.z, part.moran, strict=True):
            simulated = permuted(z, part.weights.moran, draws, generator)
            band = np.quantile(simulated, [(1 - level) / 2, (1 + level) / 2])
            found[time] = moran, *band, tail_pvalue(moran, simulated)
    table = pd.DataFrame(found, times.rename("time"), ["moran", "lower", "upper", "pvalue"])
    beyond = np.maximum(table["lower"] - table["moran"], table["moran"] - table["upper"])
    table["flagged"] = (beyond > 1e-10).astype("boolean").mask(beyond.isna())
    return MoranOverTime(table, level)


class Rows(NamedTuple):
    """Moran's I at the times that have values at the same nodes."""

    times: np.ndarray
    weights: MoranWeights
    z: np.ndarray
    kurtosis: np.ndarray
    variance: np.ndarray
    moran: np.ndarray


class MoranRows:
    """Moran's I at each testable time of a sample, and of any other with its graph and gaps."""

    def __init__(self, sample: Subject, weights: Any, ranks: bool) -> None:
        self._ranks = _checks.flag("ranks", ranks)
        whole = moran_weights(sample.graph, weights)
        present = ~np.isnan(np.atleast_2d(sample.values))
        alike: dict[bytes, list[int]] = {}
        for time in np.flatnonzero(present.sum(axis=1) >= _LEAST_NODES).tolist():
            alike.setdefault(present[time].tobytes(), []).append(time)
        if not alike:
            raise InputError(f"Moran's test needs values at {_LEAST_NODES} nodes or more")
        self._groups = [
            (np.array(times), present[times[0]], whole.among(present[times[0]]))
            for times in alike.values()
        ]
        self.observed = self._rows(sample.values)

    def of_fit(self, fit: Any) -> list[Rows]:
        """Moran's I of a fit's residuals."""
        return self._rows(bare(fit).standardized)

    def mean_of_fit(self, fit: Any) -> float:
        """The same, averaged over the times."""
        return np.concatenate([part.moran for part in self.of_fit(fit)]).mean()

    def _rows(self, values: np.ndarray) -> list[Rows]:
        parts, varied = [], False
        for times, present, weights in self._groups:
            rows = np.atleast_2d(values)[times][:, present]
            unequal = rows.min(axis=1) < rows.max(axis=1)
            if not unequal.any():
                continue
            varied, rows = True, rows[unequal]
            if self._ranks:
                from scipy.stats import rankdata

                rows = rankdata(rows, axis=1)
            z, fourth = scaled(rows - rows.mean(axis=1, keepdims=True))
            kurtosis = weights.nodes * fourth
            variance = weights.variance(kurtosis)
            if (moves := variance > 0).any():
                z = z[moves]
                moran = weights.moran(np.ascontiguousarray(z.T))
                times = times[unequal][moves]
                parts.append(Rows(times, weights, z, kurtosis[moves], variance[moves], moran))
        if not varied:
            raise InputError("the values are all equal, so Moran's I is undefined")
        if not parts:
            raise InputError(
                "every permutation of these values gives the same I, as on a complete graph: "
                "there is nothing to test"
            )
        return parts
