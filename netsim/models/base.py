"""What all models of series share. Each is regressors, a mean function and a noise law:

    η[t, i] = intercept + Σ_j (ar_j Y[t-j, i] + Σ_r network_jr X_r[t-j, i]) + Σ_l effect_l Z_l[t, i]

X_r is the weighted mean over the nodes r edges from i, along the edges that i listens to. Series
have the axes (time, node). A model's own file states its response and its noise.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from netsim import _checks, limits
from netsim._checks import Seed
from netsim._value import Value
from netsim.errors import InputError
from netsim.estimation.design import lag_terms, node_names
from netsim.estimation.responses import Response
from netsim.graphs.convert import as_graph
from netsim.graphs.graph import Graph
from netsim.graphs.stages import WEIGHTS
from netsim.labelled.arrays import labelled
from netsim.models import stationarity
from netsim.models.coefficients import Coefficient, coefficient, numbers, on_nodes, tidy_lags
from netsim.models.fit import Fit
from netsim.models.fitting import Estimator, Options, fit_model
from netsim.models.nonlinear import Nonlinear
from netsim.models.simulation import Simulation, prepared

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(Value):
    """A network autoregression with known coefficients."""

    intercept: Any
    network: Any
    ar: Any
    effects: Any = None
    weights: str | None = None

    counts: ClassVar[bool]
    """Whether the series holds counts."""
    _staged: ClassVar[bool] = True
    _fits_intercept: ClassVar[bool] = True
    _default_cov: ClassVar[str] = "robust"
    _largest_lag: ClassVar[float] = np.inf
    _estimators: ClassVar[Mapping[str, Estimator]]
    """By the name that ``method`` takes. The first is the default."""

    def __post_init__(self) -> None:
        ar, network = tidy_lags(self.ar, self.network, self._staged)
        if not isinstance(self.effects, Mapping | pd.Series | None):
            raise InputError("effects must map each covariate's name to its coefficient")
        effects = {} if self.effects is None else self.effects
        self._set(
            intercept=coefficient("intercept", self.intercept),
            ar=ar,
            network=network,
            effects={str(k): _checks.number(f"the effect of {k}", v) for k, v in effects.items()}
            or None,
        )
        _checks.integer("the number of lags", self.lags, 1, limits.LAGS)
        _checks.integer("the number of stages", max(self.stages), 0, limits.STAGES)
        if self.weights is not None:
            _checks.choice("weights", self.weights, WEIGHTS)
        if (form := self._form) is not None:
            if not isinstance(form, Nonlinear):
                raise InputError(
                    f"nonlinear must be an InterceptDrift, SmoothTransition or Threshold, "
                    f"not {form!r}"
                )
            _checks.integer("delay", form.delay, 1, self.lags)
            form._change(np.zeros(1), self.lags)

    @property
    def lags(self) -> int:
        """The number of lags."""
        return len(self._own)

    @property
    def stages(self) -> tuple[int, ...]:
        """How many stages of neighbours each lag reaches."""
        return tuple(map(len, self.network)) if self._staged else (1,) * self.lags

    @property
    def params(self) -> pd.Series:
        """The coefficients, under the names that a fit gives them."""
        terms, network = lag_terms(self.stages, self._staged), self._network
        named: list[tuple[str, Coefficient]] = []
        if self._fits_intercept or np.any(self.intercept):
            named.append(("intercept", self.intercept))
        named += [(name, network[j - 1, r - 1] if r else self._own[j - 1]) for name, j, r in terms]
        named += (self.effects or {}).items()
        if (form := self._form) is not None:
            roles = [("intercept", "intercept"), *((n.partition(".")[0], n) for n, _, _ in terms)]
            gated = [f"alpha.{name}" for role, name in roles if role in form._gated]
            named += [*zip(gated, form._alphas, strict=False), ("gamma", form.gamma)]
        flat: dict[str, float] = {}
        for name, value in named:
            if isinstance(value, pd.Series):
                flat.update(zip(node_names(name, value.index), value, strict=True))
            else:
                flat[name] = value
        return pd.Series(flat, dtype=float).rename_axis("parameter")

    def simulate(
        self,
        graph: Any,
        steps: int,
        *,
        burn_in: int = 300,
        start: Any = "mean",
        covariates: Any = None,
        rng: Seed = None,
    ) -> "xr.DataArray":
        """Draw a series.

        Parameters
        ----------
        graph : Graph
        steps : int
            The number of times to keep.
        burn_in : int
            The number of steps to discard after the start. Pass 0 to see the start's effect.
        start : "mean", "linear", a number or rows of data
            What comes before the first step: the linear part's stationary mean (or, where that is
            not known, the mean without any lag), one value at every node, or the last rows of a
            series. With "linear", the first steps themselves, one for each lag, are drawn from the
            linear part's stationary law.
        covariates : DataFrame or mapping, optional
            The values behind ``effects``, by node, by time or both. The burn-in takes their mean
            over time.
        rng : int or Generator, optional
            The source of randomness.

        Returns
        -------
        xarray.DataArray
            With the dimensions (time, node).

        Raises
        ------
        ExplosionError
            If the path leaves the range in which it can be drawn.
        """
        graph = as_graph(graph)
        simulation = prepared(self, graph, steps, burn_in, start, covariates)
        values = simulation.draw(_checks.generator(rng))
        return labelled(values, pd.RangeIndex(len(values)), graph.labels)

    @classmethod
    def fit(
        cls,
        series: Any,
        graph: Any,
        lags: int | None = None,
        *,
        stages: Any = None,
        covariates: Any = None,
        weights: str | None = None,
        method: str | None = None,
        cov: str | None = None,
        per_node: bool | str = False,
        stationary: bool = True,
        nonlinear: str | None = None,
        delay: int | None = None,
        grid: Any = None,
        link: str | None = None,
        response: str | None = None,
        softness: float | None = None,
        **unknown: Any,
    ) -> Fit:
        """Estimate the model from a series on a graph.

        Parameters
        ----------
        series : DataArray, DataFrame or array
            With the axes (time, node). NaN is missing: such neighbours are left out of the means,
            and rows that lack their value or an own lag are dropped.
        graph : Graph
        lags : int, default 1
            The number of lags, each with one stage.
        stages : list of int, optional
            For GNAR, GNARI and NGNAR, the number of stages at each lag.
        covariates : DataFrame or mapping, optional
            Named values by node, by time or both. The value at time t enters the mean at t.
        weights : {None, "equal", "distance", "great_circle", "population"}
            See `netsim.graphs.stage_weights`.
        method : str, optional
            The estimator. Each model lists its own.
        cov : {"robust", "classical"}
            Sandwich errors clustered by time (the default, but for GNAR), or model-based ones.
        per_node : bool, "ar" or "intercept", default False
            Whether each node has its own ``ar`` coefficients, its own intercept, or both.
        stationary : bool, default True
            For counts, keep the absolute lag coefficients' sum at most 1. NAR and GNAR are never
            constrained; their summary says when the estimate is not stationary.
        nonlinear : {None, "drift", "smooth", "threshold"}
            For PNAR and NAR, a form to estimate.
        delay : int, default 1
            The lag of the neighbour mean that drives the form.
        grid : int, values or "all", optional
            Where to search for the form's γ, as in `netsim.linearity_test`. One value fixes γ.
        link, response, softness
            As the fields of PNAR and NGNAR.

        Returns
        -------
        Fit
        """
        given = {
            "lags": lags, "stages": stages, "covariates": covariates, "weights": weights,
            "method": method, "cov": cov, "per_node": per_node, "stationary": stationary,
            "nonlinear": nonlinear, "delay": delay, "grid": grid, "link": link,
            "response": response, "softness": softness, **unknown,
        }  # fmt: skip
        return fit_model(Options.of(cls, given), series, graph)

    def spectral_radius(self, graph: Any) -> float:
        """The largest modulus among the eigenvalues of the linear part's companion matrix.

        A model whose mean is linear is stationary exactly when this is below 1.
        """
        return stationarity.spectral_radius(self, as_graph(graph))

    def is_stationary(self, graph: Any) -> bool | None:
        """Whether the model is stationary on a graph, or None where theory does not tell.

        The answer is exact for a linear mean. Otherwise it is True if the absolute lag
        coefficients, in whichever regime they are larger, sum to less than 1 at every node.
        """
        return stationarity.is_stationary(self, as_graph(graph))

    def stationary_mean(self, graph: Any, covariates: Any = None) -> pd.Series:
        """(I - Σ_j A_j)⁻¹ (intercept + effects), where A_j holds the coefficients of lag j.

        It is known only for a stationary model whose mean is linear, with covariates by node.
        """
        graph = as_graph(graph)
        mean = stationarity.stationary_mean(self, graph, covariates)
        return pd.Series(mean, graph.labels, name="mean")

    def _sampler(
        self, graph: Graph, steps: int, **settings: Any
    ) -> Callable[[np.random.Generator], np.ndarray]:
        """Check the arguments of `simulate` once, for many draws of bare arrays."""
        return Simulation(self, graph, steps, **settings).draw

    @property
    def _own(self) -> tuple[Coefficient, ...]:
        return self.ar if isinstance(self.ar, tuple) else (self.ar,)

    def _own_on(self, graph: Graph) -> np.ndarray:
        """(lag, node)"""
        return np.array([on_nodes("ar", lag, graph.labels) for lag in self._own])

    @property
    def _network(self) -> np.ndarray:
        """(lag, stage), padded with zeros."""
        if not self._staged:
            return np.array(numbers("network", self.network)).reshape(-1, 1)
        depth = max(self.stages)
        return np.array([(*lag, *[0.0] * (depth - len(lag))) for lag in self.network])

    @property
    def _form(self) -> Nonlinear | None:
        return getattr(self, "nonlinear", None)

    @property
    def _linear(self) -> bool:
        """Whether the conditional mean is linear in the past."""
        return self._response.name == "identity" and (self._form is None or self._form.is_linear)

    # The rest is what a model's own file supplies.

    @property
    def _response(self) -> Response:
        return Response()

    @property
    def _logged(self) -> bool:
        """Whether the regressors are of log(1 + Y)."""
        return False

    @property
    def _non_negative(self) -> bool:
        """Whether coefficients and covariates must be at least 0, to keep the mean so."""
        return self.counts and self._response.name == "identity"

    def _law(self, simulation: Simulation) -> Any:
        """The named tuple whose variant of the kernels' `draw` is this model's noise."""
        raise NotImplementedError

    def _variance(self, fit: Fit) -> np.ndarray:
        """The conditional variance of each row of a fit of this model."""
        raise NotImplementedError

    def _log_mass(
        self, graph: Graph, past: np.ndarray, values: np.ndarray, means: np.ndarray
    ) -> np.ndarray:
        """For counts, the log mass of ``values`` (time, node) along each of several paths.

        ``means`` (path, time, node) are the conditional means. ``past`` holds each path's first
        lags and then all its rows but the last.
        """
        raise NotImplementedError

    @classmethod
    def _noise_fields(cls, fit: Fit) -> dict[str, Any]:
        """The fields of the noise law that a fit estimates."""
        return {}
