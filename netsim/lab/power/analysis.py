"""From a series and its graph to the size, power and steps needed of each linearity test."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from netsim import _checks, limits
from netsim._checks import numbers
from netsim._types import FormName, GraphLike, SeriesLike
from netsim.errors import InputError, warn
from netsim.inference.linearity import METHODS, LinearityResult, Method, linearity_test
from netsim.lab.analyses import Linearity
from netsim.lab.power.experiment import Bench, Experiment
from netsim.lab.power.matching import matched_model, steady
from netsim.lab.power.noncentral import chi2_noncentrality, chi2_power
from netsim.lab.power.result import PowerAnalysis
from netsim.lab.power.search import FEWEST_STEPS, StepSearch
from netsim.lab.store.summaries import rejection_rates, size_adjusted_power, size_verdict
from netsim.models.families.copulas import Copula
from netsim.models.fit import Fit, bare
from netsim.models.recipe import estimators
from netsim.models.registry import Kind, model_class
from netsim.models.streams import checked_stream

if TYPE_CHECKING:
    from distributed import Client
    from distributed.deploy import Cluster

_LONGEST = 10  # times the series
_ROUNDS = 6


def power(
    series: SeriesLike | Fit,
    graph: GraphLike | None = None,
    *,
    model: Kind = "pnar",
    against: FormName | Iterable[FormName] = ("drift", "smooth", "threshold"),
    effects: float | Iterable[float] | None = None,
    gamma: float | None = None,
    method: Method | None = None,
    delay: int = 1,
    draws: int = 199,
    level: float = 0.05,
    target: float | None = 0.8,
    max_steps: int | None = None,
    copula: Literal["equicorrelation", "toeplitz", "clayton"] | Copula | None = "equicorrelation",
    dispersion: float | None = None,
    replications: int = 200,
    rng: _checks.Seed = None,
    stream: int | None = None,
    workers: int | None = None,
    client: "Client | Cluster | str | None" = None,
    progress: bool | None = None,
    **fit_options: Any,
) -> PowerAnalysis:
    """The real size and power of the linearity tests, for a series like yours on your graph.

    Fits the linear model, matches its noise to the residuals, and simulates it with and without a
    nonlinear term. The answers hold as far as that model describes the data.

    Parameters
    ----------
    series, graph
        As in ``PNAR.fit``. Or a linear Fit, alone.
    model : str or class
        Any but GNARI, with the identity link or response.
    against : {"drift", "smooth", "threshold"} or several
        Each test meets the alternative that it is named for.
    effects : float or sequence of float, optional
        The drift's γ, or else α, the change in the network coefficient at the lag ``delay``
        (in the endemic-epidemic model, the share by which the neighbours' part changes). By
        default five that span the power curve: positive, unless the data reject linearity in
        favour of a negative drift.
    gamma : float, optional
        The smooth transition's γ or the threshold. By default the middle of the test's grid.
    method, delay, draws
        As in `linearity_test`. ``effects``, ``gamma`` and ``method`` need a single ``against``.
    level : float
    target : float or None
        The power for which to find the steps, by simulation: at each of ``effects`` if given, and
        otherwise at the effect whose power is nearest to one half. None skips the search.
    max_steps : int, optional
        Where that search gives up. By default ten times the series, or with a trend its length.
    copula : {"equicorrelation", "toeplitz", "clayton"}, a copula or None
        For counts, the family to match (the first two are Gaussian), or the copula to use.
    dispersion : float, optional
        For counts, the dispersion to use instead of the matched one.
    replications : int
        For each effect and each number of steps.
    rng : int or Generator, optional
        The source of randomness.
    stream : int, optional
        The version of the random draws. In stream 1 a matched copula always joins waiting times.
    workers, client, progress
        As in `Study.run`.
    **fit_options
        As in the model's ``fit``.

    Returns
    -------
    PowerAnalysis
    """
    names = _alternatives(against, effects=effects, gamma=gamma, method=method)
    given = None if effects is None else _effects(effects)
    level = _checks.number("level", level, 0, 1, strict=True)
    target = None if target is None else _checks.number("target", target, level, 1, strict=True)
    replications = _checks.integer("replications", replications, 10, limits.REPLICATIONS)
    fit, stream = _null_fit(series, graph, model, fit_options), checked_stream(stream)
    # A trend cannot be carried far past the data.
    trend = any(term.role == "trend" for term in bare(fit).recipe.mean.terms)
    most = (1 if trend else _LONGEST) * len(bare(fit).times) if max_steps is None else max_steps
    most = _checks.integer("max_steps", most, max(len(bare(fit).times), FEWEST_STEPS), limits.STEPS)
    noise_rng, test_rng, study_rng = _checks.generator(rng).spawn(3)
    matched = matched_model(fit, copula, dispersion, noise_rng, stream)
    options: dict[str, Any] = {"method": method, "delay": delay, "draws": draws}
    if method == "parametric" and fit.counts:
        options |= {name: getattr(matched, name) for name in ("copula", "dispersion")}
    observed = _tests_of_data(fit, names, options | {"rng": test_rng, "stream": stream})
    options |= _not_inherited(fit)
    bench = Bench(
        fit=fit,
        model=matched,
        level=level,
        replications=replications,
        seed=int(study_rng.integers(2**53)),
        stream=stream,
        running={"workers": workers, "client": client, "progress": progress},
    )
    experiments = {
        name: Experiment(
            bench=bench,
            analysis=Linearity(name, **options),
            observed=test,
            gamma=_middle(test) if gamma is None else gamma,
        )
        for name, test in observed.items()
    }
    results = _simulated(bench, experiments, given)
    sizes = {name: _size(experiments[name], results[name]) for name in results}
    curves = {name: _curve(experiments[name], results[name], target) for name in results}
    if target is not None:
        _find_steps(bench, experiments, curves, target, most, each=bool(given))
    return PowerAnalysis(
        fit=fit,
        model=matched,
        level=level,
        target=target,
        max_steps=most,
        size=pd.DataFrame.from_dict(sizes, "index").rename_axis("against"),
        curves=pd.concat(curves, names=["against"]),
        results=results,
    )


def _alternatives(against: Any, **of_one: Any) -> list[FormName]:
    listed = against if np.iterable(against) and not isinstance(against, str) else [against]
    names = list(dict.fromkeys(_checks.choice("against", name, METHODS) for name in listed))
    if not names:
        raise InputError("against must name at least one alternative")
    for option, value in of_one.items():
        if value is not None and len(names) > 1:
            raise InputError(f"{option} belongs to one test: say which, with against")
    if of_one["gamma"] is not None and names == ["drift"]:
        raise InputError("the drift's gamma is its effect: give it as effects")
    return names


def _effects(effects: Any) -> list[float]:
    if not (values := sorted(set(numbers("effects", effects)) - {0}, key=abs)):
        raise InputError("effects needs a value other than 0, which is always simulated")
    return values


def _null_fit(series: Any, graph: Any, model: Any, options: dict[str, Any]) -> Fit:
    if isinstance(series, Fit) and (graph is not None or options):
        raise InputError("a Fit brings its own graph and options")
    if not isinstance(series, Fit) and graph is None:
        raise InputError("power needs a series and its graph, or a Fit")
    fit = series if isinstance(series, Fit) else model_class(model).fit(series, graph, **options)
    if not hasattr(fit.model, "nonlinear"):
        raise InputError(f"{fit.model.kind} has no nonlinear forms to simulate: use pnar or ngnar")
    if bare(fit).recipe.mean.response.name != "identity":
        raise InputError("the nonlinear forms to simulate need the identity link or response")
    if fit.model.nonlinear is None and fit.model.is_stationary(fit.graph) is False:
        raise InputError(
            "the fitted model is not stationary, so it has no long run to simulate: "
            "take out the trend, or model it with a covariate"
        )
    if bare(fit).rows.kept is not None:
        warn("the series has gaps, and the simulated ones have none: the power may be overstated")
    return fit


def _not_inherited(fit: Fit) -> dict[str, Any]:
    """The fit's options that a study would not take from the model that it simulates."""
    options = bare(fit).recipe.options
    names = [
        "cov",
        "stationary",
        "missing",
        "family",
        *["lags", "stages"] * isinstance(options["lags"], tuple),
    ]
    found = {name: options[name] for name in names if name in options}
    return found | (
        {} if fit.method == estimators(type(fit.model))[0] else {"estimator": fit.method}
    )


def _tests_of_data(
    fit: Fit, names: list[FormName], options: dict[str, Any]
) -> dict[Any, LinearityResult]:
    """The tests that are defined for these data. It is an error if none is."""
    tests, errors = dict[Any, LinearityResult](), {}
    for name in names:
        try:
            tests[name] = linearity_test(fit, name, **options, check=not tests)
        except InputError as error:
            errors[name] = error
    for name, reason in errors.items():
        if not tests:
            raise reason
        warn(f"left out the test against {name}: {reason}")
    return tests


def _middle(test: LinearityResult) -> float | None:
    return None if test.profile is None else steady(test.profile.index[len(test.profile) // 2])


def _simulated(
    bench: Bench, experiments: dict[str, Experiment], given: list[float] | None
) -> dict[str, xr.Dataset]:
    """Each test's replicates along ``effect``, which starts with 0."""
    trials = [
        (experiment, effect, bench.steps)
        for experiment in experiments.values()
        for effect in (0.0, *(given or experiment.telling_effects()))
    ]
    results = bench.run(trials).rename(case="effect")
    results = results.assign_coords(effect=[effect for _, effect, _ in trials])
    parts = {}
    for name, experiment in experiments.items():
        parts[name] = results.isel(effect=[trial[0] is experiment for trial in trials]).copy()
        if law := experiment.reference:  # which a study of mixed tests cannot record
            parts[name]["test_pvalue"].attrs["reference"] = law
    return parts


def _size(experiment: Experiment, results: xr.Dataset) -> dict[str, Any]:
    size = size_verdict(results, experiment.bench.level).isel(effect=0)
    test = {"method": experiment.observed.method, "pvalue": experiment.observed.pvalue}
    gamma = math.nan if experiment.gamma is None else experiment.gamma
    return test | {str(name): size[name].item() for name in size} | {"gamma": gamma}


def _curve(experiment: Experiment, results: xr.Dataset, target: float | None) -> pd.DataFrame:
    bench, only = experiment.bench, {"analysis": 0, "level": 0}
    rates = rejection_rates(results, bench.level).isel(only)
    adjusted = size_adjusted_power(results, bench.level).isel(only)
    curve = rates.reset_coords(drop=True).to_dataframe()
    curve = curve.assign(adjusted=adjusted.rate.values, adjusted_mcse=adjusted.mcse.values)
    growth = curve.index.to_series().map(experiment.noncentrality_per_step)
    lags = bench.model.lags
    curve["approximate_rate"] = chi2_power(growth * (bench.steps - lags), bench.level)
    curve[["steps", "steps_mcse", "approximate_steps"]] = math.nan
    if target is not None:
        needed = chi2_noncentrality(target, bench.level) / growth.iloc[1:]
        curve["approximate_steps"] = lags + np.ceil(needed)
    return curve


def _find_steps(
    bench: Bench,
    experiments: dict[str, Experiment],
    curves: dict[str, pd.DataFrame],
    target: float,
    most: int,
    each: bool,
) -> None:
    """Fill in the curves' steps. All searches advance together, with one study to a round."""
    searches, fewest = {}, max(FEWEST_STEPS, math.ceil(bare(bench.fit).recipe.mean.period or 0))
    for name, curve in curves.items():
        distance = (curve.rate.iloc[1:] - 0.5).abs().dropna()
        df = experiments[name].observed.df or 1
        for effect in distance.index if each else distance.nsmallest(1, keep="last").index:
            search = StepSearch(
                steps=bench.steps, fewest=fewest, most=most, target=target, level=bench.level, df=df
            )
            search.update(curve.rate[effect], curve.valid[effect])
            searches[name, effect] = search
    for _ in range(_ROUNDS):
        if going := {key: search for key, search in searches.items() if search.answer is None}:
            trials = [(experiments[name], effect, s.steps) for (name, effect), s in going.items()]
            for search, found in zip(going.values(), bench.rates(trials), strict=True):
                search.update(*found)
    for (name, effect), search in searches.items():
        if search.answer is None or math.isnan(search.answer[0]):
            warn(f"the search for the steps against {name} at the effect {effect:g} did not settle")
        else:
            curves[name].loc[effect, ["steps", "steps_mcse"]] = search.answer
