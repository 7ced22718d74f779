"""What a fit of the endemic-epidemic model adds to every fit."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from netsim._plain import plain
from netsim.estimation.random_effects import marginal_loglik, random_terms
from netsim.estimation.rows import Inputs
from netsim.models.fit import Fit
from netsim.models.means.components import PARTS, Components
from netsim.models.means.spread import lag_weights

if TYPE_CHECKING:
    import xarray as xr


class EndemicEpidemicFit(Fit):
    """What `EndemicEpidemic.fit` returns: a `Fit`, with its parts.

    Parameters are named by part, as in ``endemic.intercept`` and ``ar.cos1``. Then come ``decay``,
    ``lag_logit`` and ``dispersion``, where the model has them.
    """

    @property
    def dispersion(self) -> float | None:
        """The estimate, or for the Poisson family what its residuals suggest."""
        return self.params.get("dispersion", super().dispersion)

    @property
    def parts(self) -> "xr.DataArray":
        """The components (part, time, node), which add up to `fitted`."""
        import xarray as xr

        blocks = [
            block.parts or {} for block in self._estimate.regression.blocks(self._estimate.theta)
        ]
        found = [
            self._by_row(np.vstack([b[PARTS[part]] for b in blocks])) for part in self._mean.parts
        ]
        return xr.concat(found, pd.Index(self._mean.parts, name="part")).where(
            self.fitted.notnull()
        )

    @property
    def seasons(self) -> pd.DataFrame:
        """The factor by which the season multiplies each seasonal part, by t over one period."""
        mean, logs = self._mean, dict[str, Any]()
        inputs = Inputs(self.graph, round(mean.period or 0), {})
        for term, value in zip(mean.terms, self._coefficients, strict=True):
            if term.role == "season":
                logs[term.part] = (
                    logs.get(term.part, 0) + value[0] * mean.regressor(term, inputs)[:, 0]
                )
        return np.exp(pd.DataFrame(logs)).rename_axis(index="t", columns="part")

    @property
    def node_intercepts(self) -> pd.DataFrame:
        """Each node's whole intercept, in the parts where it has its own or a random one."""
        whole = {part: getattr(self.model, part)["intercept"] for part in self._mean.parts}
        return self._by_part(
            {p: v.to_numpy() for p, v in whole.items() if isinstance(v, pd.Series)}
        )

    @property
    def random_intercepts(self) -> pd.DataFrame:
        """Each node's deviation from the shared intercept, in the parts that have random ones."""
        return self._random(self._estimate.theta)

    @property
    def random_intercept_std_errors(self) -> pd.DataFrame:
        """Their standard errors, from the inverse of the penalised information."""
        at = self._estimate.derivatives
        return self._random(at.prior if at.prior is None else at.hessian.inverse_diagonal()) ** 0.5

    @property
    def variances(self) -> pd.Series:
        """The variance of the random intercepts, by part."""
        return (1 / self._random(self._estimate.derivatives.prior).iloc[0]).rename("variance")

    @property
    def penalised_loglik(self) -> float:
        """l - ½ Σ b² / σ² over the random intercepts b. It is also this fit's `loglik`."""
        return self.loglik

    @property
    def marginal_loglik(self) -> float | None:
        """What the variances maximise, or None without random intercepts."""
        at = self._estimate.derivatives
        return None if at.prior is None else marginal_loglik(at, self._estimate.theta)

    @property
    def lag_weights(self) -> pd.Series:
        """The weight of each lag. They fall geometrically, and add up to 1."""
        weights = lag_weights(self.lags, self._mean.value(self._coefficients, "lag_logit", 0))[0]
        return pd.Series(weights, pd.RangeIndex(1, self.lags + 1, name="lag"), name="weight")

    @cached_property
    def dominant_eigenvalue(self) -> pd.Series:
        """By time, the spectral radius of diag(λ) + diag(φ) W. Above 1, outbreaks grow.

        With several lags it is that of the companion matrix.
        """
        rows = self._estimate.rows
        inputs = rows.inputs.cut(rows.first, len(rows.series))
        growth = self._mean.growth(self._coefficients, inputs)
        values = growth.eigenvalues(inputs.graphs or [self.graph] * inputs.steps)
        return pd.Series(values, self._bare.times[rows.first :].rename("time"), name="eigenvalue")

    def summary(self) -> str:
        """The estimates, the criteria and any caveat, as text."""
        lines = [super().summary()]
        if len(variances := self.variances):
            listed = ", ".join(f"{part} {value:.4g}" for part, value in variances.items())
            lines.append(f"Variance of the random intercepts: {listed}.")
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """The results as plain numbers, text, lists and dictionaries."""
        random = {
            "variances": self.variances,
            "random_intercepts": self.random_intercepts.to_dict(),
        }
        return super().to_dict() | plain(random | {"marginal_loglik": self.marginal_loglik})

    @property
    def _mean(self) -> Components:
        return cast(Components, self._estimate.regression.mean)

    @property
    def _coefficients(self) -> np.ndarray:
        return self._estimate.regression.coefficients(self._estimate.theta)

    def _random(self, values: Any) -> pd.DataFrame:
        layout = self._estimate.layout
        return self._by_part(
            {layout.terms[j].part: values[layout.places[j]] for j in random_terms(layout)}
        )

    def _by_part(self, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        return pd.DataFrame(columns, self.graph.labels, dtype=float).rename_axis(columns="part")
