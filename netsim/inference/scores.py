"""Scores of forecasts: on held-out rows, and from a rolling origin."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from netsim import _checks, _memory, limits
from netsim._checks import Seed
from netsim._plain import plain
from netsim._types import GraphLike, SeriesLike
from netsim.errors import InputError
from netsim.estimation.rows import Inputs
from netsim.graphs.panel import Panel, align_series
from netsim.inference.baselines import BASELINES, baseline_forecast
from netsim.labelled.covariates import named_covariates
from netsim.models.base import process_of
from netsim.models.fit import bare, fit_panel, warned
from netsim.models.forecast import Forecast, paths_of
from netsim.models.paths import Paths
from netsim.models.recipe import Recipe
from netsim.models.registry import Kind, model_class

if TYPE_CHECKING:
    import xarray as xr

_FORECAST_OPTIONS = ("copula", "dispersion", "significant_only")
_DETAILS = ("error", "scaled_error", "covered", "log_score", "pit")


def score_forecast(
    forecast: Forecast, actual: SeriesLike, *, mase_scale: Literal["train", "test"] = "train"
) -> pd.Series:
    """Score a forecast over the cells where it and the actual value exist.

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
        ``coverage``, and for counts ``log_score``, the mean of -log P(actual).
    """
    if not isinstance(forecast, Forecast):
        raise InputError("score_forecast takes what Fit.forecast returns")
    ahead, values = paths_of(forecast, actual)
    training = _checks.choice("mase_scale", mase_scale, ("train", "test")) == "train"
    details = _model_details(ahead, values, ahead.history if training else values)
    if np.isnan(details["error"]).all():
        raise InputError("no cell has both a forecast and an actual value")
    return _summarise(details)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What `backtest` returns.

    Attributes
    ----------
    scores : DataFrame
        A row for each model and baseline, with the columns of `score_forecast`.
    details : xarray.Dataset
        ``error``, ``scaled_error``, ``covered``, ``log_score`` and ``pit`` over (model, origin,
        step, node). ``origin`` is the last time that the fit saw.
    """

    scores: pd.DataFrame
    details: "xr.Dataset"

    @property
    def pit(self) -> pd.DataFrame:
        """For each model, the share of PIT values in each tenth. A right law gives about 0.1."""
        shares = {}
        for name, values in zip(self.scores.index, self.details["pit"].to_numpy(), strict=True):
            if len(known := values[~np.isnan(values)]):
                shares[name] = np.histogram(known, 10, (0, 1))[0] / len(known)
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


def backtest(
    series: SeriesLike,
    graph: GraphLike,
    models: Mapping[str, Mapping[str, Any]] | Sequence[Kind] | Kind,
    *,
    steps: int = 1,
    origins: int = 1,
    stride: int | None = None,
    baselines: Sequence[str] = ("naive", "ar"),
    paths: int = 1000,
    level: float = 0.95,
    stream: int | None = None,
    rng: Seed = None,
) -> Backtest:
    """Refit, forecast and score at each of several origins, beside baselines.

    All are scored on the cells that every one of them forecasts.

    Parameters
    ----------
    series : DataArray, DataFrame or array
    graph : Graph
    models : dict, or list of names
        By name, the keywords of each fit, with ``model`` for its kind unless the name says it:
        ``{"pnar": {"lags": 2}, "deep": {"model": "gnari", "stages": [2, 1]}}``. ``copula``,
        ``dispersion`` and ``significant_only`` go to the forecast. Covariates cover all times.
    steps : int
        How far ahead each forecast goes.
    origins : int
        With 1, the last ``steps`` rows are held out. More origins go further back.
    stride : int, optional
        The number of rows between origins, by default ``steps``.
    baselines : list of {"naive", "ar", "arima"}
        The last value; each node's autoregression, of the order up to 8 with the least AIC; each
        node's automatic ARIMA, which needs the extra ``arima``.
    paths, level, stream, rng
        As in `Fit.forecast`.
    """
    import xarray as xr

    panel, seed = align_series(series, graph), _checks.generator(rng).integers(2**63)
    steps, origins = _checks.integer("steps", steps, 1), _checks.integer("origins", origins, 1)
    stride = steps if stride is None else _checks.integer("stride", stride, 1)
    paths = _checks.integer("paths", paths, 1, limits.DRAWS)
    level = _checks.number("level", level, 0, 1, strict=True)
    if (held := steps + stride * (origins - 1)) > len(panel.times) - 3:
        raise InputError(f"holding out {held} of {len(panel.times)} times leaves too few to fit")
    specs = _specifications(models, panel)
    baselines = [baselines] if isinstance(baselines, str) else baselines or ()
    names = [*specs, *(_checks.choice("a baseline", name, BASELINES) for name in baselines)]
    if len(set(names)) < len(names) or not names:
        raise InputError("give at least one model or baseline, and each a name of its own")
    shape = (len(names), origins, steps, panel.graph.n_nodes)
    _memory.require(8.0 * len(_DETAILS) * np.prod(shape, dtype=float), "this backtest")
    details = {key: np.full(shape, np.nan) for key in _DETAILS}
    ends = range(len(panel.times) - held, len(panel.times) - steps + 1, stride)
    for origin, end in enumerate(ends):
        past, actual = (panel.values[rows].astype(float) for rows in np.s_[:end, end : end + steps])
        for row, name in enumerate(names):
            if name in specs:
                # Each model gets the same stream, so adding one moves no other's scores.
                own = np.random.default_rng([int(seed), end])
                with _naming(f"{name}, fitted up to time {panel.times[end - 1]}"):
                    recipe, inputs, noise = specs[name]
                    seen = Panel(past, panel.times[:end], panel.graph)
                    model = bare(warned(fit_panel(recipe, seen, inputs.cut(0, end)))).with_noise(
                        **noise
                    )
                    ahead = inputs.cut(end, end + steps)
                    ahead = process_of(model).after(past, inputs.cut(0, end), ahead)
                    made = Paths.drawn_by(own, model, past, ahead, paths, level, stream)
                    found = _model_details(made, actual, past)
                found["pit"] = made.pit(actual, own)
            else:
                found = _point_details(baseline_forecast(name, past, steps, level), actual, past)
            for key, values in found.items():
                details[key][row, origin] = values
    common = ~np.isnan(details["error"]).any(axis=0)
    if not common.any():
        raise InputError("no held-out value has a forecast from every model")
    scores = [
        _summarise({k: v[row][common] for k, v in details.items()}) for row in range(shape[0])
    ]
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
        with _naming(str(name)):
            covariates = named_covariates(to_fit.pop("covariates", None))
            recipe = Recipe.of(model_class(to_fit.pop("model", name)), to_fit, covariates)
            specs[str(name)] = _Specification(recipe, recipe.inputs(panel, covariates), to_forecast)
    return specs


@contextmanager
def _naming(culprit: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{culprit}: {error}") from None


def _model_details(forecast: Paths, actual: np.ndarray, past: np.ndarray) -> dict[str, Any]:
    details = _point_details(np.array([forecast.mean, *forecast.interval]), actual, past)
    if forecast.model.counts:
        whole = (actual >= 0) & (actual == np.floor(actual))
        if (~whole & ~np.isnan(actual)).any():
            raise InputError("the actual values of a forecast of counts must be counts")
        details["log_score"] = -forecast.log_mass(actual)
    return details


def _point_details(predicted: np.ndarray, actual: np.ndarray, past: np.ndarray) -> dict[str, Any]:
    mean, lower, upper = predicted
    changes = pd.DataFrame(np.abs(np.diff(past, axis=0))).mean().to_numpy()
    error = actual - mean
    return {
        "error": error,
        "scaled_error": np.abs(error) / np.where(changes > 0, changes, np.nan),
        "covered": np.where(np.isnan(error), np.nan, (lower <= actual) & (actual <= upper)),
    }


def _summarise(details: dict[str, np.ndarray]) -> pd.Series:
    def mean(values: np.ndarray) -> float:
        return float(pd.Series(values.ravel()).mean())

    error = details["error"]
    scores = {"mean_error": mean(error), "rmse": mean(error**2) ** 0.5, "mae": mean(np.abs(error))}
    named = {"mase": "scaled_error", "coverage": "covered", "log_score": "log_score"}
    return pd.Series(scores | {k: mean(details[v]) for k, v in named.items() if v in details})
