"""A fit without its labels: what tests, forecasts and a study's replicates read."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError
from netsim.estimation import filling
from netsim.estimation.constraints import Constraints
from netsim.estimation.dispersion import estimate_dispersion
from netsim.estimation.estimate import Estimate
from netsim.estimation.solver import Solution
from netsim.graphs.panel import Panel
from netsim.models.base import Model, process_of
from netsim.models.recipe import Recipe
from netsim.models.simulation import Sampler, Simulation


class Fitted:
    """An estimate, with how it was made."""

    def __init__(self, recipe: Recipe, times: pd.Index, estimate: Estimate) -> None:
        self.recipe, self.times, self.estimate, self.rows = recipe, times, estimate, estimate.rows

    def state(self) -> dict[str, Any]:
        """Its inputs and estimates alone, so that a pickle names nothing that may move."""
        recipe, estimate = self.recipe, self.estimate
        return {
            "model": recipe.model,
            "options": dict(recipe.options),
            "series": np.asarray(self.rows.series),
            "times": self.times,
            "graph": self.rows.inputs.graph,
            "covariates": dict(self.rows.inputs.covariates),
            "theta": estimate.theta,
            "fills": self.fills,
            "converged": estimate.converged,
            "constraints": tuple(estimate.constraints),
        }

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "Fitted":
        """The inverse of `state`."""
        recipe = Recipe.of(state["model"], state["options"], state["covariates"])
        panel, estimator = Panel(state["series"], state["times"], state["graph"]), recipe.estimator
        regression = recipe.regression(panel, recipe.inputs(panel, state["covariates"]))
        if len(state.get("fills", ())):
            regression = regression.on(filling.filled(regression.rows, state["fills"]))
        theta, derive = state["theta"], estimator.derivatives or type(regression).derivatives
        found = derive(regression, theta)
        solution = Solution(theta, found, state["converged"], Constraints(*state["constraints"]))
        return cls(recipe, panel.times, recipe.estimated(regression, solution))

    @property
    def fills(self) -> np.ndarray:
        """What stands in the series' gaps, on the regressors' scale."""
        if self.rows.kept is None or self.recipe.missing != "fill":
            return np.empty(0)
        return np.asarray(self.rows.own[filling.gaps(self.rows.series)])

    @cached_property
    def model(self) -> Model:
        return self.model_at(self.estimate.theta)

    def model_at(self, theta: np.ndarray) -> Model:
        """The fit's model with other parameters."""
        pairs = zip(self.estimate.layout.terms, theta[self.estimate.layout.places], strict=True)
        values = [pd.Series(v, self.rows.labels) if t.per_node else float(v[0]) for t, v in pairs]
        return self.recipe.model._estimated(self.recipe.options, values, self.estimate)

    @cached_property
    def dispersion(self) -> float | None:
        if not hasattr(self.recipe.model, "dispersion"):
            return None
        return estimate_dispersion(self.estimate.means, self.rows.response)

    @property
    def variance(self) -> np.ndarray:
        """The conditional variance of each row."""
        return process_of(self.model).family.variance(self.rows, self.estimate.means)

    @cached_property
    def standardized(self) -> np.ndarray:
        # Where the variance is 0 and the value is as foretold, the residual is 0.
        return self.estimate.errors / np.sqrt(np.maximum(self.variance, 1e-300))

    def with_noise(
        self, copula: Any = None, dispersion: float | str = 0.0, significant_only: bool = False
    ) -> Model:
        """Its model, with the parts of the noise that the estimator leaves open."""
        model = self.model
        if _checks.flag("significant_only", significant_only):
            if self.recipe.options.get("nonlinear") is not None:
                raise InputError("significant_only is for linear fits: gamma cannot be set to 0")
            found = self.estimate
            # With classical errors it is the procedure of R's GNAR.
            pvalues = found.pvalues if found.robust else found.plain.pvalues
            model = self.model_at(np.where(pvalues >= 0.05, 0.0, found.theta))
        if isinstance(dispersion, str):
            _checks.choice("dispersion, if not a number,", dispersion, ["auto"])
        elif copula is None and not _checks.number("dispersion", dispersion):
            return model
        if not hasattr(model, "copula"):
            raise InputError(
                f"{type(model).__name__} has no copula or dispersion: they are for PNAR and NGNAR"
            )
        chosen = (
            self.dispersion if dispersion == "auto" else dispersion or vars(model)["dispersion"]
        )
        return model.replace(copula=copula, dispersion=chosen)

    def sampler(
        self, copula: Any = None, dispersion: float | str = 0.0, stream: int | None = None
    ) -> Sampler:
        """Draws of a series with the data's first rows, covariates and gaps."""
        model, series = self.with_noise(copula, dispersion), self.rows.series
        missing, lags = np.isnan(series), model.lags
        start = series[:lags]
        if missing[:lags].any():
            typical = pd.DataFrame(series).mean().fillna(np.nanmean(series)).to_numpy()
            start = np.where(missing[:lags], np.rint(typical) if model.counts else typical, start)
        later = self.rows.inputs.cut(lags, len(series))
        simulation = Simulation(process_of(model), later, burn_in=0, start=start, stream=stream)

        def draw(rng: np.random.Generator) -> np.ndarray:
            values = np.empty(series.shape)
            values[:lags] = start
            simulation.fill(rng, values[lags:])
            values[missing] = np.nan
            return values

        return draw
