"""Checks of a fit's standardised residuals, all referred to one parametric bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from netsim import _checks, limits
from netsim._plain import plain
from netsim.errors import InputError
from netsim.inference._permutation import tail_pvalue
from netsim.inference._sample import AnyFit, Subject, as_subject, is_fit
from netsim.inference.bootstrap import parametric_bootstrap
from netsim.inference.ljung_box import Portmanteau
from netsim.inference.moran import MoranRows
from netsim.models.families.copulas import Copula
from netsim.models.fit import bare

Statistic: TypeAlias = Callable[[Any], float]

_TWO_SIDED = ("moran", "dispersion")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResidualCheck:
    """The outcome of `check_residuals`. It prints as a table and a verdict.

    Attributes
    ----------
    table : DataFrame
        For each check its ``statistic``, the bootstrap's mean ``expected``, and the ``pvalue``.
    skipped : dict
        The checks that this graph or series does not allow, with the reasons.
    draws, failed : int
        The bootstrap draws that worked, and those that did not.
    """

    table: pd.DataFrame
    skipped: dict[str, str]
    draws: int
    failed: int
    _fit: Any
    _time_lags: int

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """The classical checks of each node's own residuals, for the fit of a series.

        ``ljung_box`` is the ordinary Q over ``time_lags`` lags, and ``ljung_box_pvalue`` takes the
        model's lags off its degrees of freedom. Counts have their mean squared residual as
        ``dispersion``; other models have the Kolmogorov-Smirnov distance ``ks`` from N(0, 1), and
        ``ks_pvalue``.
        """
        residuals = bare(self._fit).standardized
        if residuals.ndim == 1:
            raise InputError("checks by node need the fit of a series")
        by_node = pd.DataFrame(residuals)
        q, df = _ljung_box_by_node(by_node, self._time_lags), self._time_lags - self._fit.lags
        columns = {"ljung_box": q, "ljung_box_pvalue": chdtrc(df, q) if df > 0 else np.nan}
        if self._fit.counts:
            columns["dispersion"] = (by_node**2).mean()
        else:
            from scipy.stats import kstest

            seen = by_node.dropna(axis=1, how="all")
            distance = kstest(seen, "norm", nan_policy="omit")
            columns["ks"] = pd.Series(distance.statistic, seen.columns)
            columns["ks_pvalue"] = pd.Series(distance.pvalue, seen.columns)
        return pd.DataFrame(columns).set_axis(self._fit.graph.labels)

    def to_pandas(self) -> pd.DataFrame:
        """A copy of `table`."""
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain numbers, text, lists and dictionaries."""
        return {
            name: plain(getattr(self, name)) for name in ("table", "skipped", "draws", "failed")
        }

    def __repr__(self) -> str:
        rejecting = ", ".join(self.table.index[self.table["pvalue"] <= 0.05]) or "no check"
        failed = f", {self.failed:,} more failed" if self.failed else ""
        return "\n".join(
            [
                self.table.to_string(float_format="{:.4g}".format, index_names=False),
                *(f"Skipped {name}: {reason}." for name, reason in self.skipped.items()),
                f"At the 5% level the model is rejected by {rejecting} "
                f"(parametric, {self.draws:,} draws{failed}).",
            ]
        )


def check_residuals(
    fit: AnyFit,
    *,
    lags: int | None = None,
    time_lags: int | None = None,
    draws: int = 499,
    copula: Copula | None = None,
    dispersion: float = 0,
    stream: int | None = None,
    threads: int = 1,
    rng: _checks.Seed = None,
) -> ResidualCheck:
    """Check whether a fit has left dependence in its residuals, or mistaken their law.

    The fit of a series gets these checks, each with a p-value from `parametric_bootstrap`:

    - ``network_ljung_box``, ``temporal_ljung_box`` and ``space_time_ljung_box``: the published Q
      of `ljung_box` for pairs at one time, at one node, and across both;
    - ``moran_over_time``: the mean over the times of Moran's z²;
    - for counts ``dispersion``, the mean squared Pearson residual, which is two-sided; otherwise
      ``normality``, the Jarque-Bera statistic n (skewness² + (kurtosis - 3)² / 4) / 6.

    The SAR fit of one field gets ``network_ljung_box``, ``moran`` (I, two-sided) and ``normality``.

    Parameters
    ----------
    fit : Fit or SARFit
    lags : int, optional
        The last network and space-time lag. By default 3, or as many as exist. Paths ignore the
        direction of edges.
    time_lags : int, optional
        The last lag in time. By default 9 more than the model's lags, up to a quarter of the times.
    draws, copula, dispersion, stream, threads, rng
        As in `parametric_bootstrap`.

    Returns
    -------
    ResidualCheck
    """
    if not is_fit(fit):
        raise InputError(f"check_residuals needs a fitted model, not a {type(fit).__name__}")
    sample = as_subject(fit, None)
    asked = {"network_ljung_box": lags, "temporal_ljung_box": time_lags}
    if time_lags is not None:
        time_lags = _checks.integer("time_lags", time_lags, 1, limits.LAGS)
    elif sample.values.ndim == 2:
        time_lags = max(min(fit.lags + 9, len(sample.values) // 4, limits.LAGS), 1)

    builders = {"network_ljung_box": partial(_ljung_box, sample, lags, "network")}
    if time_lags is not None:
        builders["temporal_ljung_box"] = partial(_ljung_box, sample, time_lags, "time")
        builders["space_time_ljung_box"] = partial(_ljung_box, sample, lags, "both")
    builders["moran" if time_lags is None else "moran_over_time"] = partial(_moran, sample)
    checks, skipped = {}, {}
    for name, build in builders.items():
        try:
            checks[name] = build()
        except InputError as error:
            if asked.get(name) is not None:
                raise
            skipped[name] = str(error)
    checks |= {"dispersion": _dispersion} if fit.counts else {"normality": _jarque_bera}

    boot = parametric_bootstrap(
        fit,
        lambda refit: [check(refit) for check in checks.values()],
        draws=draws,
        copula=copula,
        dispersion=dispersion,
        stream=stream,
        threads=threads,
        rng=rng,
    )
    either_way = tail_pvalue(boot.statistic, boot.null_distribution)
    columns = {
        "statistic": boot.statistic,
        "expected": boot.null_distribution.mean(axis=0),
        "pvalue": np.where([name in _TWO_SIDED for name in checks], either_way, boot.pvalue),
    }
    return ResidualCheck(
        table=pd.DataFrame(columns, pd.Index(list(checks), name="check")),
        skipped=skipped,
        draws=len(boot.null_distribution),
        failed=boot.failed,
        _fit=fit,
        _time_lags=time_lags or 0,
    )


def _ljung_box(sample: Subject, lags: int | None, across: str) -> Statistic:
    test = Portmanteau(sample, lags, across=across)
    return lambda fit: test.of_fit(fit)[-1]


def _moran(sample: Subject) -> Statistic:
    rows = MoranRows(sample, None, ranks=False)
    if sample.values.ndim == 1:
        return rows.mean_of_fit
    return lambda fit: np.concatenate(
        [(part.moran - part.weights.expected) ** 2 / part.variance for part in rows.of_fit(fit)]
    ).mean()


def _dispersion(fit: Any) -> float:
    return np.nanmean(bare(fit).standardized ** 2)


def _jarque_bera(fit: Any) -> float:
    residuals = bare(fit).standardized[~np.isnan(bare(fit).standardized)]
    z = (residuals - residuals.mean()) / residuals.std()
    squares = z * z
    return len(z) * (np.mean(squares * z) ** 2 + (np.mean(squares * squares) - 3) ** 2 / 4) / 6


def _ljung_box_by_node(residuals: pd.DataFrame, lags: int) -> pd.Series:
    """n (n + 2) Σ ρ_h² / (n - h) for each column, where gaps leave fewer than n - h pairs."""
    z, n = residuals - residuals.mean(), residuals.count()
    products = (z * z.shift(lag) for lag in range(1, lags + 1))
    total = sum(product.sum() ** 2 / product.count() for product in products)
    return n * (n + 2) * total / (z * z).sum() ** 2
