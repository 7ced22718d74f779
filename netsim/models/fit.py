"""The result of fitting any model of series. Each part is worked out on first use."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, cast

import numpy as np
import pandas as pd

from netsim import _checks, _memory, _pickles, limits
from netsim._checks import Seed
from netsim._plain import plain
from netsim._types import Covariates, GraphLike, SeriesLike
from netsim.errors import ConvergenceWarning, warn
from netsim.estimation.rows import Inputs
from netsim.graphs.graph import Graph
from netsim.graphs.panel import Panel, align_series
from netsim.labelled.arrays import labelled
from netsim.labelled.covariates import future_covariates, named_covariates
from netsim.labelled.labels import locate
from netsim.labelled.times import times_after
from netsim.models.adjustment import forecast_noise
from netsim.models.base import Model
from netsim.models.caveats import rescaled
from netsim.models.families.copulas import Copula
from netsim.models.fitted import Fitted
from netsim.models.forecast import Forecast
from netsim.models.paths import Drawing, Origin, Paths
from netsim.models.recipe import Recipe
from netsim.models.summary import summarise

if TYPE_CHECKING:
    import xarray as xr

_TABLE = pd.Index(["estimate", "std_error", "pvalue", "lower", "upper"])


class Fit:
    """A fitted model, as ``PNAR.fit`` and its likes return it.

    Parameters are named ``intercept``, ``network.L1`` (with stages ``network.L1.S2``), ``ar.L1``
    (by node ``ar.L1[label]``) and by a covariate's name. A nonlinear form adds ``gamma``, and
    ``alpha.`` before the name of each coefficient that it changes.

    Attributes
    ----------
    converged : bool
        Whether the estimator reached its optimum.
    graph : Graph
        With its nodes in the order of the series.
    nobs : int
        The number of (time, node) rows in the regression.
    method : str
        The estimator.
    lags, stages
        The number of lags, and how many stages each reaches.
    counts : bool
        Whether the model is one of counts.
    """

    def __init__(self, fitted: Fitted) -> None:
        self._bare, self._estimate, recipe = fitted, fitted.estimate, fitted.recipe
        self.graph: Graph = fitted.rows.inputs.graph
        self.converged, self.nobs = fitted.estimate.converged, fitted.rows.count
        self.method, self.counts = recipe.options["method"], recipe.model.counts
        self.stages, self.lags = recipe.mean.stages, len(recipe.mean.stages)

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return self._by_parameter(self._estimate.theta, "estimate")

    @property
    def std_errors(self) -> pd.Series:
        """Their standard errors: NaN for a threshold, and wherever the data give none."""
        return self._by_parameter(self._estimate.std_errors, "std_error")

    @property
    def adjusted_std_errors(self) -> pd.Series:
        """The errors behind `conf_int` and `pvalues`: by default from a jackknife over times."""
        return self._by_parameter(self._estimate.wald.errors, "adjusted_std_error")

    @property
    def dof(self) -> pd.Series:
        """The degrees of freedom of each one's Student law, infinite where the normal is used."""
        return self._by_parameter(self._estimate.wald.dof, "dof")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for each coefficient being 0. They do not hold on a bound."""
        return self._by_parameter(self._estimate.pvalues, "pvalue")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the estimates."""
        size = len(self._index)
        _memory.require(
            40 * size * len(self._estimate.theta), f"the covariance of {size:,} coefficients"
        )
        return pd.DataFrame(self._estimate.covariance.matrix(self._shown), self._index, self._index)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Wald intervals from `adjusted_std_errors` and `dof`, as ``lower`` and ``upper``.

        With an intercept for each node they are centred on the half-panel estimate.
        """
        ends = self._estimate.interval(_checks.number("level", level, 0, 1, strict=True))
        return pd.DataFrame(np.transpose(ends)[self._shown], self._index, _TABLE[-2:])

    @cached_property
    def binding(self) -> tuple[str, ...]:
        """The constraints that the estimate lies on."""
        return self._estimate.constraints.binding(
            self._estimate.theta, self._estimate.regression.names
        )

    @property
    def loglik(self) -> float:
        """The log-likelihood, on the scale that `summary` names."""
        return self._criterion("loglik")

    @property
    def aic(self) -> float:
        """2m - 2l for m parameters; for GNAR, log det S + 2m / T."""
        return self._criterion("aic")

    @property
    def bic(self) -> float:
        """m log T - 2l for T times; for GNAR, log det S + m log T / T."""
        return self._criterion("bic")

    @property
    def qic(self) -> float:
        """2 tr(HV) - 2l, which allows for dependence among nodes and a wrong variance."""
        return self._criterion("qic")

    @property
    def sigma(self) -> float:
        """The root mean square of the residuals. GNAR divides by n - m, the others by n."""
        return self._estimate.sigma

    @property
    def dispersion(self) -> float | None:
        """The d of negative binomial counts with variance λ + d λ², given the fitted means.

        It is the maximum likelihood estimate, and None for models other than PNAR and NGNAR.
        """
        return self._bare.dispersion

    @property
    def model(self) -> Model:
        """The model with the estimated coefficients. Its nodes are independent given the past."""
        return self._bare.model

    @property
    def series(self) -> "xr.DataArray":
        """The data."""
        return labelled(self._bare.rows.series.copy(), self._bare.times, self.graph.labels)

    @property
    def fitted(self) -> "xr.DataArray":
        """The conditional means after the first lags, NaN in dropped rows."""
        return self._by_row(self._estimate.means)

    @property
    def residuals(self) -> "xr.DataArray":
        """The data minus `fitted`."""
        return self._by_row(self._estimate.errors)

    @property
    def standardized_residuals(self) -> "xr.DataArray":
        """`residuals` over the model's conditional standard deviation."""
        return self._by_row(self._bare.standardized)

    def summary(self) -> str:
        """The estimates, the criteria and any caveat, as text."""
        return summarise(self._bare, self.to_pandas(), self.binding)

    def to_pandas(self) -> pd.DataFrame:
        """A row for each parameter: estimate, standard error, p-value and 95% interval."""
        columns = [
            self._estimate.theta,
            self._estimate.std_errors,
            self._estimate.pvalues,
            *self._estimate.interval(0.95),
        ]
        return pd.DataFrame(np.transpose(columns)[self._shown], self._index, _TABLE[:])

    def to_dict(self) -> dict[str, Any]:
        """The results as plain numbers, text, lists and dictionaries."""
        names = ["method", "lags", "stages", "nobs", "params", "std_errors", "pvalues", "sigma"]
        names += ["converged", "binding", "adjusted_std_errors", "dof"]
        found = {name: getattr(self, name) for name in names}
        found |= {
            name: getattr(self._estimate.criteria, name) for name in ("loglik", "aic", "bic", "qic")
        }
        if np.isnan(found["bic"]):
            warn(f"loglik, aic and bic are not defined: {self._estimate.criteria.undefined}")
        return plain({"model": self._bare.recipe.model.kind, **self._bare.recipe.shape, **found})

    def forecast(
        self,
        steps: int,
        *,
        paths: int = 1000,
        level: float = 0.95,
        covariates: Covariates | None = None,
        copula: Copula | None = None,
        dispersion: float | Literal["auto"] | None = None,
        adjust: bool | None = None,
        significant_only: bool = False,
        stream: int | None = None,
        threads: int = 1,
        rng: Seed = None,
    ) -> Forecast:
        """Forecast from the end of the series.

        The paths take their dispersion and the dependence between nodes from the residuals, and
        allow for the estimates' own error, so that intervals hold for cells and for their sums.
        A node that lacks one of its own last lags has no forecast, and its neighbours reweight.

        Parameters
        ----------
        steps : int
            How far ahead.
        paths : int
            The number of simulated paths behind the intervals. The mean is exact when it is
            linear, and otherwise the paths' average conditional mean.
        level : float
            The coverage of the intervals.
        covariates : DataFrame or mapping, optional
            Future values of the covariates that vary by time.
        copula, dispersion
            For Poisson and negative binomial models, a dependence and an overdispersion in place
            of the residuals'. ``dispersion="auto"`` takes `Fit.dispersion`.
        adjust : bool, optional
            False draws from the model alone: estimates are taken as known, and only ``copula``
            joins the nodes. That is the default when ``dispersion`` is 0, or both are given.
        significant_only : bool
            First set the coefficients with p ≥ 0.05 to 0, as R's GNAR does.
        stream : int, optional
            The version of the random stream, by default the newest.
        threads : int
            How many draw the paths. No number depends on it.
        rng : int or Generator, optional
            The source of randomness.
        """
        rows, rng = self._bare.rows, _checks.generator(rng)
        noise = forecast_noise(self._bare, rng, copula, dispersion, significant_only, adjust)
        steps, labels = _checks.integer("steps", steps, 1, limits.STEPS), self.graph.labels
        _memory.require(32 * steps * len(labels), f"a forecast of {steps:,} steps")
        times = times_after(self._bare.times, steps)
        future = future_covariates(covariates, dict(rows.inputs.covariates), labels, times)
        inputs = Inputs.at(self.graph, times, future, origin=len(rows.series))
        origin = Origin(rows.series, rows.inputs, inputs)
        ahead = Paths.drawn_by(rng, *noise, origin, Drawing(paths, level, stream, threads))
        if (lacking := np.isnan(self._bare.rows.series[-self.lags :]).any(axis=0)).any():
            nodes = _checks.listing(self.graph.labels[lacking])
            warn(f"no forecast for {nodes}: a value is missing in the last {self.lags} row(s)")
        return Forecast(ahead, times, self._bare.times[-1])

    def simulate(
        self,
        *,
        copula: Copula | None = None,
        dispersion: float | Literal["auto"] = 0.0,
        stream: int | None = None,
        rng: Seed = None,
    ) -> "xr.DataArray":
        """Draw a series from `model` with the data's first rows, covariates and gaps."""
        values = self._bare.sampler(copula, dispersion, stream)(_checks.generator(rng))
        return labelled(values, self._bare.times, self.graph.labels)

    def refit(self, series: SeriesLike) -> "Fit":
        """Fit another series of the same times and nodes, with the same options."""
        panel, known = align_series(series, self.graph), self._bare.rows.inputs.covariates
        if isinstance(series, np.ndarray) and len(panel.times) == len(self._bare.times):
            panel = panel._replace(times=self._bare.times)
        order = locate(panel.graph.labels, self.graph.labels, "the fit") if known else None
        covariates = {name: z[:, order] if z.shape[1] > 1 else z for name, z in known.items()}
        return warned(fit_panel(self._bare.recipe, panel, covariates))

    def __repr__(self) -> str:
        return self.summary()

    def __getstate__(self) -> dict[str, Any]:
        return self._bare.state()

    def __setstate__(self, state: dict[str, Any]) -> None:
        Fit.__init__(self, Fitted.restored(_pickles.fit_state(state)))

    @cached_property
    def _index(self) -> pd.Index:
        return pd.Index(self._estimate.regression.names, name="parameter")[self._shown]

    @cached_property
    def _shown(self) -> np.ndarray:
        """The parameters, without any random intercepts."""
        return np.flatnonzero(~self._estimate.layout.has_role("random"))

    def _criterion(self, name: str) -> float:
        if np.isnan(value := getattr(self._estimate.criteria, name)):
            warn(f"{name} is not defined: {self._estimate.criteria.undefined}")
        return float(value)

    def _by_parameter(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values[self._shown], self._index, name=name, copy=True)

    def _by_row(self, values: np.ndarray) -> "xr.DataArray":
        return labelled(values.copy(), self._bare.times[self._bare.rows.first :], self.graph.labels)


class Fittable(Model):
    """A model that can be estimated."""

    _result: ClassVar[type[Fit]] = Fit

    @classmethod
    def fit(cls, series: SeriesLike, graph: GraphLike, **options: Any) -> Fit:
        """Estimate the model from a series on a graph."""
        covariates = named_covariates(options.pop("covariates", None))
        panel = align_series(series, graph)
        recipe = Recipe.of(cls, options, covariates, panel.times)
        fit = fit_panel(recipe, panel, covariates)
        if recipe.options["missing"] is None and (bias := rescaled(bare(fit))):
            warn(f"{bias}, or name missing='rescale' to keep the rule of R's GNAR")
        return warned(fit)


def fit_panel(recipe: Recipe, panel: Panel, covariates: Mapping[str, Any] | Inputs) -> Fit:
    """Fit, without a warning. `Inputs` are taken as they are."""
    inputs = covariates if isinstance(covariates, Inputs) else recipe.inputs(panel, covariates)
    result = cast(type[Fittable], recipe.model)._result
    return result(Fitted(recipe, panel.times, recipe.estimate(panel, inputs)))


def warned(fit: Fit) -> Fit:
    """The fit, with a warning if it did not converge."""
    if not fit.converged:
        warn(f"the {bare(fit).recipe.model.__name__} fit did not converge", ConvergenceWarning)
    return fit


def bare(fit: Any) -> Fitted:
    """A fit without its labels. That of a field has only ``standardized`` and ``sampler``."""
    return fit._bare
