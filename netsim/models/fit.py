"""The result of fitting any model of series. Each part is worked out on first use."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netsim import _checks, _memory
from netsim._checks import Seed
from netsim._plain import plain
from netsim.errors import InputError, warn
from netsim.estimation.constraints import Constraints
from netsim.estimation.covariance import Covariance
from netsim.estimation.design import Design
from netsim.estimation.dispersion import estimate_dispersion
from netsim.estimation.objective import fitted_means
from netsim.estimation.solver import Solution
from netsim.graphs.graph import Graph
from netsim.graphs.panel import Panel
from netsim.labelled.arrays import labelled
from netsim.models.criteria import SINGULAR, Criteria
from netsim.models.fitted_model import fitted_model, sampler_like, with_noise
from netsim.models.forecast import Forecast, forecast_fit
from netsim.models.summary import summarise

if TYPE_CHECKING:
    import xarray as xr

    from netsim.models.base import Model
    from netsim.models.copulas import Copula
    from netsim.models.fitting import Options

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

    def __init__(
        self,
        options: "Options",
        panel: Panel,
        design: Design,
        constraints: Constraints,
        solution: Solution,
    ) -> None:
        self._options, self._design, self._constraints = options, design, constraints
        self._times = panel.times
        self._theta, self._terms, self.converged = solution
        self.graph: Graph = panel.graph
        self.nobs = design.rows
        self.method, self.stages, self.lags = options.method, options.stages, len(options.stages)
        self.counts = options.model.counts

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return self._by_parameter(self._theta, "estimate")

    @property
    def std_errors(self) -> pd.Series:
        """Their standard errors: NaN for a threshold, and wherever the data give none."""
        return self._by_parameter(self._std_errors, "std_error")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for each coefficient being 0. They do not hold on a bound."""
        return self._by_parameter(self._pvalues, "pvalue")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the estimates."""
        size = len(self._theta)
        _memory.require(40 * size**2, f"the covariance of {size:,} coefficients")
        return pd.DataFrame(self._padded(self._covariance.matrix()), self._index, self._index)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Wald intervals, as the columns ``lower`` and ``upper``."""
        ends = self._interval(_checks.number("level", level, 0, 1, strict=True))
        return pd.DataFrame(np.transpose(ends), self._index, _TABLE[-2:])

    @cached_property
    def binding(self) -> tuple[str, ...]:
        """The constraints that the estimate lies on."""
        return self._constraints.binding(self._theta, list(self._index))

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

    @cached_property
    def sigma(self) -> float:
        """The root mean square of the residuals. GNAR divides by n - m, the others by n."""
        spent = len(self._theta) * self._options.estimator.small_sample
        return float(np.sqrt(np.nansum(self._errors**2) / (self.nobs - spent)))

    @cached_property
    def dispersion(self) -> float | None:
        """The d of negative binomial counts with variance λ + d λ², given the fitted means.

        It is the maximum likelihood estimate, and None for models other than PNAR and NGNAR.
        """
        if not hasattr(self._options.shell, "dispersion"):
            return None
        return estimate_dispersion(self._means, self._design.response)

    @cached_property
    def model(self) -> "Model":
        """The model with the estimated coefficients. Its nodes are independent given the past."""
        return fitted_model(self, self._theta)

    @property
    def series(self) -> "xr.DataArray":
        """The data."""
        return labelled(self._design.series.copy(), self._times, self.graph.labels)

    @property
    def fitted(self) -> "xr.DataArray":
        """The conditional means after the first lags, NaN in dropped rows."""
        return self._by_row(self._means)

    @property
    def residuals(self) -> "xr.DataArray":
        """The data minus `fitted`."""
        return self._by_row(self._errors)

    @property
    def standardized_residuals(self) -> "xr.DataArray":
        """`residuals` over the model's conditional standard deviation."""
        return self._by_row(self._standardized)

    def summary(self) -> str:
        """The estimates, the criteria and any caveat, as text."""
        return summarise(self)

    def to_pandas(self) -> pd.DataFrame:
        """A row for each parameter: estimate, standard error, p-value and 95% interval."""
        columns = [self._theta, self._std_errors, self._pvalues, *self._interval(0.95)]
        return pd.DataFrame(np.transpose(columns), self._index, _TABLE[:])

    def to_dict(self) -> dict[str, Any]:
        """The results as plain numbers, text, lists and dictionaries."""
        names = ["method", "lags", "stages", "nobs", "params", "std_errors", "pvalues", "sigma"]
        found = {name: getattr(self, name) for name in [*names, "converged", "binding"]}
        found |= {name: getattr(self._criteria, name) for name in ("loglik", "aic", "bic", "qic")}
        if np.isnan(found["bic"]):
            warn(f"loglik, aic and bic are not defined: {SINGULAR}")
        return plain({"model": self._options.model.kind, **self._options.shape, **found})

    def forecast(
        self,
        steps: int,
        *,
        paths: int = 1000,
        level: float = 0.95,
        covariates: Any = None,
        copula: "Copula | None" = None,
        dispersion: float | str = 0.0,
        significant_only: bool = False,
        rng: Seed = None,
    ) -> Forecast:
        """Forecast from the end of the series, taking the estimates as known.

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
            For PNAR and NGNAR, the dependence and overdispersion of the paths.
            ``dispersion="auto"`` takes `Fit.dispersion`.
        significant_only : bool
            First set the coefficients with p ≥ 0.05 to 0, as R's GNAR does.
        rng : int or Generator, optional
            The source of randomness.
        """
        model = self._forecaster(copula, dispersion, significant_only)
        found = forecast_fit(self, model, steps, paths, level, covariates, _checks.generator(rng))
        if (lacking := np.isnan(self._design.series[-self.lags :]).any(axis=0)).any():
            nodes = _checks.listing(self.graph.labels[lacking])
            warn(f"no forecast for {nodes}: a value is missing in the last {self.lags} row(s)")
        return found

    def simulate(
        self, *, copula: "Copula | None" = None, dispersion: float | str = 0.0, rng: Seed = None
    ) -> "xr.DataArray":
        """Draw a series from `model` with the data's first rows, covariates and gaps."""
        values = self._sampler(copula, dispersion)(_checks.generator(rng))
        return labelled(values, self._times, self.graph.labels)

    def refit(self, series: Any) -> "Fit":
        """Fit another series of the same times and nodes, with the same options."""
        from netsim.models.fitting import refit

        return refit(self, series)

    def __repr__(self) -> str:
        return self.summary()

    def _sampler(
        self, copula: "Copula | None" = None, dispersion: float | str = 0.0
    ) -> Callable[[np.random.Generator], np.ndarray]:
        return sampler_like(self, with_noise(self, self.model, copula, dispersion))

    def _forecaster(
        self, copula: Any = None, dispersion: float | str = 0.0, significant_only: bool = False
    ) -> "Model":
        model = self.model
        if _checks.flag("significant_only", significant_only):
            if self._options.nonlinear is not None:
                raise InputError("significant_only is for linear fits: gamma cannot be set to 0")
            model = fitted_model(self, np.where(self._pvalues >= 0.05, 0.0, self._theta))
        return with_noise(self, model, copula, dispersion)

    @property
    def _covariates(self) -> dict[str, np.ndarray]:
        """Arrays of shape (1, N), (T, 1) or (T, N)."""
        return dict(self._options.covariates)

    @cached_property
    def _index(self) -> pd.Index:
        gamma = ["gamma"] * (self._options.nonlinear is not None)
        return pd.Index(self._design.names + gamma, name="parameter")

    @property
    def _dof(self) -> int | None:
        student = self._options.estimator.small_sample and self._options.cov == "classical"
        return self.nobs - len(self._theta) if student else None

    @cached_property
    def _covariance(self) -> Covariance:
        return Covariance(self._terms, robust=self._options.cov == "robust")

    def _padded(self, covariance: np.ndarray) -> np.ndarray:
        """Variances or their matrix, with the divisor n - m where due, and NaN for a threshold."""
        if self._dof is not None and self.method == "ols":
            covariance = covariance * (self.nobs / self._dof)
        if len(covariance) == len(self._theta):
            return covariance
        return np.pad(covariance, (0, 1), constant_values=np.nan)

    @cached_property
    def _std_errors(self) -> np.ndarray:
        return np.sqrt(self._padded(self._covariance.variances()))

    @property
    def _pvalues(self) -> np.ndarray:
        from scipy.special import ndtr, stdtr

        with np.errstate(divide="ignore", invalid="ignore"):
            below = -np.abs(self._theta / self._std_errors)
        return 2 * (ndtr(below) if self._dof is None else stdtr(self._dof, below))

    def _interval(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        from scipy.special import ndtri, stdtrit

        upper = (1 + level) / 2
        half = self._std_errors * (ndtri(upper) if self._dof is None else stdtrit(self._dof, upper))
        return self._theta - half, self._theta + half

    @cached_property
    def _criteria(self) -> Criteria:
        return self._options.estimator.criteria(self)

    def _criterion(self, name: str) -> float:
        if np.isnan(value := getattr(self._criteria, name)):
            warn(f"{name} is not defined: {SINGULAR}")
        return float(value)

    @cached_property
    def _means(self) -> np.ndarray:
        return fitted_means(self._design, self._options.loss, self._theta[: self._design.size])

    @property
    def _errors(self) -> np.ndarray:
        return self._design.response - self._means

    @cached_property
    def _standardized(self) -> np.ndarray:
        # Where the variance is 0 and the value is as foretold, the residual is 0.
        return self._errors / np.sqrt(np.maximum(self.model._variance(self), 1e-300))

    def _by_parameter(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(values, self._index, name=name, copy=True)

    def _by_row(self, values: np.ndarray) -> "xr.DataArray":
        return labelled(values.copy(), self._times[self._design.first :], self.graph.labels)
