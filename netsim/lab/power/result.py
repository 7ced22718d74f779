"""What `power` returns."""

import math
import textwrap
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from netsim._plain import plain
from netsim._value import settings
from netsim.lab.store.summaries import failures
from netsim.models.base import Model
from netsim.models.fit import Fit, bare

_EFFECTS = {
    "drift": "The effect is the drift's gamma.",
    "smooth": "The effect is alpha, added to the network coefficient, with gamma = {:.4g}.",
    "threshold": "The effect is added to the network coefficient at or below the threshold {:.4g}.",
}

_OF_PARTS = _EFFECTS | {
    "smooth": "The effect is alpha, a share added to the neighbours' part, with gamma = {:.4g}.",
    "threshold": "The effect is a share added to the neighbours' part at or below {:.4g}.",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PowerAnalysis:
    """The size and power of linearity tests under a model matched to a series. It prints as tables.

    Attributes
    ----------
    fit : Fit
        The linear fit to the data.
    model : PNAR or NAR
        That model with the matched noise: the null that was simulated.
    size : DataFrame
        By ``against``: the test's ``method`` and its ``pvalue`` on the data, the columns of
        `size_verdict`, and the alternative's ``gamma``.
    curves : DataFrame
        By ``against`` and ``effect``: ``rate``, ``mcse``, ``valid``; the size-``adjusted`` rate;
        the ``steps`` for the target power, which are infinite past ``max_steps`` and NaN where not
        sought; and for drift the noncentral χ²'s ``approximate_rate`` and ``approximate_steps``.
    results : dict of Dataset
        For each test, the replicates behind its curve.
    level, target, max_steps
        As given.
    """

    fit: Fit
    model: Model
    level: float
    target: float | None
    max_steps: int
    size: pd.DataFrame
    curves: pd.DataFrame
    results: dict[str, xr.Dataset]

    def to_pandas(self) -> pd.DataFrame:
        """A copy of `curves`."""
        return self.curves.copy()

    def to_dict(self) -> dict[str, Any]:
        """The results as plain numbers, text, lists and dictionaries."""
        fields = {name: getattr(self, name) for name in ("level", "target", "max_steps", "size")}
        curves = self.curves.assign(past_max_steps=self.curves.steps == math.inf)
        model = {"kind": self.model.kind, "params": self.model.params, **self._noise}
        if copula := model.get("copula"):
            model["copula"] = {"kind": copula.kind, **settings(copula)}
        return plain({"model": model, **fields, "curves": curves})

    def __repr__(self) -> str:
        noise = ", ".join(
            f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
            for name, value in self._noise.items()
        )
        head = [
            f"{type(self.model).__name__}({self.model.lags}) fitted to "
            f"{len(bare(self.fit).times):,} steps on {self.fit.graph.n_nodes:,} nodes, "
            f"and simulated with {noise}.",
            f"Rejection rates at level {self.level:g}, with Monte Carlo errors in parentheses.",
        ]
        return "\n\n".join(["\n".join(map(_wrapped, head)), *map(self._section, self.size.index)])

    @property
    def _noise(self) -> dict[str, Any]:
        names = ("copula", "dispersion") if self.fit.counts else ("sigma", "dof")
        return {name: getattr(self.model, name) for name in names}

    def _section(self, against: str) -> str:
        size, curve = self.size.loc[against], self.curves.loc[against]
        columns = {
            "effect": [f"{effect:g}" for effect in curve.index],
            "power": map(_rate, curve.rate, curve.mcse),
            "size-adjusted": map(_rate, curve.adjusted, curve.adjusted_mcse),
            "chi2 power": map(_rate, curve.approximate_rate),
            f"steps for {self.target}": map(self._steps, curve.steps, curve.steps_mcse),
            "chi2 steps": map(self._approximate_steps, curve.approximate_steps),
            "valid": [f"{count:,}" for count in curve.valid],
        }
        table = pd.DataFrame({name: list(texts) for name, texts in columns.items()}).iloc[1:]
        lines = [
            f"Against {against}, by {size.method}: p = {size.pvalue:.3g} on the data.",
            f"Real size {_rate(size.rate, size.mcse) or 'unknown'} in {size.valid:,} valid "
            f"replicates: {size.verdict}.",
            (_OF_PARTS if self.model.kind == "endemic_epidemic" else _EFFECTS)[against].format(
                size.gamma
            ),
            table.loc[:, (table != "").any()].to_string(index=False),
        ]
        failed = failures(self.results[against]).query("kind == 'failure'")
        if len(failed):
            reasons = failed.groupby("message")["count"].sum()
            lines.append(_wrapped(f"{reasons.sum():,} failed, most often as: {reasons.idxmax()}"))
        return "\n".join(lines)

    def _steps(self, steps: float, error: float) -> str:
        if math.isnan(steps):
            return ""
        if math.isinf(steps):
            return f"over {self.max_steps:,}"
        return f"at most {steps:,.0f}" if math.isnan(error) else f"{steps:,.0f} ({error:,.0f})"

    def _approximate_steps(self, steps: float) -> str:
        # Far past the series, this is mostly the noise of the one path behind it.
        if steps > self.max_steps:
            return f"over {self.max_steps:,}"
        return "" if math.isnan(steps) else f"{steps:,.0f}"


def _rate(rate: float, error: float | None = None) -> str:
    if math.isnan(rate):
        return ""
    return f"{rate:.3f}" if error is None else f"{rate:.3f} ({error:.3f})"


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100)
