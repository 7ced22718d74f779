"""Scores of forecasts: on held-out rows, and from a rolling origin."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from netsim import _checks, _memory, _threads
from netsim._checks import Seed
from netsim._plain import plain
from netsim._types import GraphLike, SeriesLike
from netsim.errors import InputError
from netsim.estimation.rows import Inputs
from netsim.graphs.panel import Panel, align_series
from netsim.inference.baselines import BASELINES, baseline_forecast
from netsim.inference.cell_scores import (
    PROPER,
    Details,
    baseline_details,
    mean_changes,
    model_details,
    summarise,
)
from netsim.inference.laws import pit_shares
from netsim.labelled.covariates import named_covariates
from netsim.labelled.times import steps_per_year
from netsim.models.adjustment import Adjustment, forecast_noise
from netsim.models.base import Model
from netsim.models.fit import bare, fit_panel, warned
from netsim.models.forecast import Forecast, paths_of
from netsim.models.paths import Drawing, Origin, Paths
from netsim.models.recipe import Recipe
from netsim.models.registry import Kind, model_class
from netsim.models.restored import Restored, Transform

if TYPE_CHECKING:
    import xarray as xr

_FORECAST_OPTIONS = ("copula", "dispersion", "adjust", "significant_only")
_DETAILS = (
    "error",
    "scaled_error",
    "covered",
    "log_score",
    *PROPER,
    "pit",
    "pit_lower",
    "pit_upper",
)


def score_forecast(
    forecast: Forecast, actual: SeriesLike, *, mase_scale: Literal["train", "test"] = "train"
) -> pd.Series:
    """Score a forecast over the cells where it and the actual value exist.

    One step ahead the proper scores judge the model's exact law at its estimates, and further ahead
    that of the paths. With G the distribution function, V the variance and q(τ) the τ quantile::

        rps = ∫ (G(x) - 1[y ≤ x])² dx          dss = (y - mean)² / V + log V
        wis = 2 mean_τ (τ - 1[y < q(τ)]) (y - q(τ)), over the 23 levels of `Forecast.quantiles`

    See Czado, Gneiting and Held (2009), and for wis Bracher, Ray, Gneiting and Reich (2021).

    Parameters
    ----------
    forecast : Forecast
    actual : DataArray, DataFrame or array
        Matched by time and node where it has the forecast's labels.
    mase_scale : {"train", "test"}
        MASE divides each absolute error by the node's mean absolute change, over the fitted rows
        or over the actual ones. Nodes that never change are left out of it.

    Returns
    -------
    Series
        ``mean_error`` (actual minus forecast), ``rmse``, ``mae``, ``mase``, the intervals'
        ``coverage``, for counts ``log_score``, the mean of -log P(actual), and the ranked
        probability, Dawid-Sebastiani and weighted interval scores ``rps``, ``dss`` and ``wis``.
    """
    if not isinstance(forecast, Forecast):
        raise InputError("score_forecast takes what Fit.forecast returns")
    ahead, values = paths_of(forecast, actual)
    training = _checks.choice("mase_scale", mase_scale, ("train", "test")) == "train"
    rows = ahead.history if training else values
    details = model_details(ahead, values, mean_changes(rows, np.array([len(rows)]))[0])
    if np.isnan(details["error"]).all():
        raise InputError("no cell has both a forecast and an actual value")
    return summarise(details)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What `backtest` returns.

    Attributes
    ----------
    scores : DataFrame
        A row for each model and baseline, with the columns of `score_forecast`.
    details : xarray.Dataset
        Over (model, origin, step, node): ``error``, ``scaled_error``, ``covered``, the proper
        scores, the randomised ``pit``, and ``pit_lower`` and ``pit_upper``, which are
        P(Y < actual) and P(Y ≤ actual). ``origin`` is the last time that the forecast saw.
    """

    scores: pd.DataFrame
    details: "xr.Dataset"

    @property
    def pit(self) -> pd.DataFrame:
        """For each model, the share of the non-randomised PIT in each tenth: ideally 0.1."""
        shares = {}
        for name in self.scores.index:
            lower, upper = pit_ends_of(self, name)
            if (known := ~np.isnan(lower + upper)).any():
                shares[name] = pit_shares(lower[known], upper[known], 10)
        upto = pd.Index(np.arange(1, 11) / 10, name="up to")
        return pd.DataFrame(shares, upto).T.rename_axis("model")

    def to_pandas(self) -> pd.DataFrame:
        """A copy of `scores`."""
        return self.scores.copy()

    def to_dict(self) -> dict[str, Any]:
        """The scores and the PIT shares as plain numbers, by model."""
        return plain({"scores": self.scores.to_dict("index"), "pit": self.pit.T.to_dict("list")})

    def __repr__(self) -> str:
        sizes = self.details.sizes
        heading = f"Forecasts 1 to {sizes['step']} steps ahead from {sizes['origin']} origin(s)"
        scores = self.scores.rename_axis(None)
        lines = [heading, scores.to_string(float_format="{:.4g}".format, na_rep="-")]
        if len(pit := self.pit.rename_axis(None)):
            lines += ["", "Share of PIT values in each tenth (0.10 if the forecast's law is right)"]
            lines.append(pit.to_string(float_format="{:.2f}".format))
        return "\n".join(lines)


def pit_ends_of(result: Backtest, model: str) -> list[np.ndarray]:
    """P(Y < actual) and P(Y ≤ actual). A backtest of the first release has one point for both."""
    details = result.details.sel(model=model)
    return [details.get(end, details["pit"]).to_numpy() for end in ("pit_lower", "pit_upper")]


def backtest(
    series: SeriesLike,
    graph: GraphLike,
    models: Mapping[str, Mapping[str, Any]] | Sequence[Kind] | Kind,
    *,
    steps: int = 1,
    origins: int = 1,
    stride: int | None = None,
    refit: bool = True,
    baselines: Sequence[str] = ("naive", "ar"),
    period: int | None = None,
    paths: int = 1000,
    level: float = 0.95,
    stream: int | None = None,
    threads: int = 1,
    rng: Seed = None,
) -> Backtest:
    """Fit, forecast and score at each of several origins, beside baselines.

    All are scored on the cells that every one of them forecasts.

    Parameters
    ----------
    series : DataArray, DataFrame or array
    graph : Graph
    models : dict, or list of names
        By name, the keywords of each fit, with ``model`` for its kind unless the name says it:
        ``{"pnar": {"lags": 2}, "deep": {"model": "gnari", "stages": [2, 1]}}``. ``copula``,
        ``dispersion``, ``adjust`` and ``significant_only`` go to the forecast. ``box_cox`` and
        ``difference`` are as in `prepare`, and are undone for scoring. Covariates cover all times.
    steps : int
        How far ahead each forecast goes.
    origins : int
        With 1, the last ``steps`` rows are held out. More origins go further back.
    stride : int, optional
        The number of rows between origins, by default ``steps``.
    refit : bool
        False fits models and baselines once, before the first origin. Each forecast still starts
        from all that was seen by its own origin.
    baselines : list of {"naive", "ar", "arima", "sarima"}
        The last value; each node's autoregression, of the order up to 8 with the least AIC; its
        automatic ARIMA; its seasonal ARIMA of least BIC. The last two need the extra ``arima``.
    period : int, optional
        The steps in a season of "sarima". By default those in a year, if the times are dates.
    paths, level, stream, threads, rng
        As in `Fit.forecast`.
    """
    import xarray as xr

    panel, seed = align_series(series, graph), _checks.generator(rng).integers(2**63)
    steps, origins = _checks.integer("steps", steps, 1), _checks.integer("origins", origins, 1)
    stride = steps if stride is None else _checks.integer("stride", stride, 1)
    drawing, refit = Drawing(paths, level, stream, threads).checked(), _checks.flag("refit", refit)
    if (held := steps + stride * (origins - 1)) > len(panel.times) - 3:
        raise InputError(f"holding out {held} of {len(panel.times)} times leaves too few to fit")
    specs = _specifications(models, panel)
    baselines = [baselines] if isinstance(baselines, str) else baselines or ()
    names = [*specs, *(_checks.choice("a baseline", name, BASELINES) for name in baselines)]
    if len(set(names)) < len(names) or not names:
        raise InputError("give at least one model or baseline, and each a name of its own")
    if "sarima" in names[len(specs) :]:
        if (period := steps_per_year(panel.times) if period is None else period) is None:
            raise InputError("the baseline 'sarima' needs a period, which these times do not tell")
        period = _checks.integer("period", period, 2)
    shape = (len(names), origins, steps, panel.graph.n_nodes)
    _memory.require(8.0 * len(_DETAILS) * np.prod(shape, dtype=float), "this backtest")
    details = {key: np.full(shape, np.nan) for key in _DETAILS}
    ends = np.arange(len(panel.times) - held, len(panel.times) - steps + 1, stride)
    panel = panel._replace(values=panel.values.astype(float))
    actual, scale = panel.values[np.add.outer(ends, range(steps))], mean_changes(panel.values, ends)
    rolling = _Rolling(panel, ends, actual, scale, drawing, int(seed))
    for row, name in enumerate(names):
        work: Callable[[Any], Details]
        parts: list[Any] = list(range(origins))
        if name in specs:
            once = None if refit else rolling.fit(name, specs[name], 0)
            work = partial(rolling.forecast, name, specs[name], once)
        else:
            parts = [slice(origin, origin + 1) for origin in parts] if refit else [slice(None)]
            work = partial(rolling.baseline, name, period)
        # Those from other libraries change the warning filters, which all threads share.
        count = 1 if name.endswith("arima") or len(parts) == 1 else drawing.threads
        for part, found in zip(parts, _threads.ordered(work, parts, count), strict=True):
            for key, values in found.items():
                details[key][row, part] = values
    common = ~np.isnan(details["error"]).any(axis=0)
    if not common.any():
        raise InputError("no held-out value has a forecast from every model")
    scores = [summarise({k: v[row][common] for k, v in details.items()}) for row in range(shape[0])]
    coords = {
        "model": names,
        "origin": panel.times[np.subtract(ends, 1)].rename("origin"),
        "step": np.arange(1, steps + 1),
        "node": panel.graph.labels,
    }
    return Backtest(
        pd.DataFrame(scores, pd.Index(names, name="model")),
        xr.Dataset({key: (tuple(coords), values) for key, values in details.items()}, coords),
    )


class _Specification(NamedTuple):
    recipe: Recipe
    inputs: Inputs
    to_forecast: dict[str, Any]
    to_prepare: dict[str, Any]


class _Fitted(NamedTuple):
    model: Model
    adjustment: Adjustment | None
    transform: Transform


class _Rolling(NamedTuple):
    """A series with its origins: the rows that each has seen, and what then came."""

    panel: Panel
    ends: np.ndarray
    actual: np.ndarray
    scale: np.ndarray
    drawing: Drawing
    seed: int

    def fit(self, name: str, spec: _Specification, origin: int) -> _Fitted:
        (values, times, graph), end = self.panel, int(self.ends[origin])
        with _naming(f"{name}, fitted up to time {times[end - 1]}"):
            transform = Transform.of(values[:end], **spec.to_prepare)
            lost = transform.difference
            seen = Panel(transform.applied(values[:end]), times[lost:end], graph)
            fitted = bare(warned(fit_panel(spec.recipe, seen, spec.inputs.cut(lost, end))))
            rng = np.random.default_rng([self.seed, end, 1])
            model, adjustment = forecast_noise(fitted, rng, **spec.to_forecast)
        return _Fitted(model, adjustment and adjustment.prepare(), transform)

    def forecast(
        self, name: str, spec: _Specification, once: _Fitted | None, origin: int
    ) -> Details:
        model, adjustment, transform = once or self.fit(name, spec, origin)
        end, actual, cut = int(self.ends[origin]), self.actual[origin], spec.inputs.cut
        past, inputs = (
            self.panel.values[:end],
            (cut(transform.difference, end), cut(end, end + len(actual))),
        )
        # Each model gets the same stream, so adding one moves no other's scores.
        rng = np.random.default_rng([self.seed, end])
        with _naming(f"{name}, from time {self.panel.times[end - 1]}"):
            start = Origin(transform.applied(past), *inputs)
            made = Paths.drawn_by(rng, model, adjustment, start, self.drawing)
            if transform.difference or transform.power is not None:
                made = Restored(made, transform, past)
            return model_details(made, actual, self.scale[origin]) | {"pit": made.pit(actual, rng)}

    def baseline(self, name: str, period: int | None, origins: slice) -> Details:
        actual = self.actual[origins]
        law = baseline_forecast(
            name, self.panel.values, self.ends[origins], actual.shape[1], period
        )
        return baseline_details(law, self.drawing.level, actual, self.scale[origins, None])


def _specifications(models: Any, panel: Panel) -> dict[str, _Specification]:
    if not isinstance(models, Mapping):
        listed = models if isinstance(models, list | tuple) else [models]
        models = {model_class(model).kind: {} for model in listed}
    specs = {}
    for name, keywords in models.items():
        if not isinstance(keywords, Mapping):
            raise InputError(f"the model {name!r} needs a dict of keywords, not {keywords!r}")
        to_fit = dict(keywords)
        to_forecast = {key: to_fit.pop(key) for key in _FORECAST_OPTIONS if key in to_fit}
        to_prepare = {key: to_fit.pop(key) for key in ("box_cox", "difference") if key in to_fit}
        with _naming(str(name)):
            covariates = named_covariates(to_fit.pop("covariates", None))
            recipe = Recipe.of(
                model_class(to_fit.pop("model", name)), to_fit, covariates, panel.times
            )
            specs[str(name)] = _Specification(
                recipe, recipe.inputs(panel, covariates), to_forecast, to_prepare
            )
    return specs


@contextmanager
def _naming(culprit: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{culprit}: {error}") from None
