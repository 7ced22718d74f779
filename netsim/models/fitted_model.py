"""From estimates back to a model that simulates."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError
from netsim.models.nonlinear import FORMS
from netsim.models.simulation import Simulation

if TYPE_CHECKING:
    from netsim.models.base import Model
    from netsim.models.fit import Fit


def fitted_model(fit: "Fit", theta: np.ndarray) -> "Model":
    """The fit's model with the parameters ``theta``."""
    options, design = fit._options, fit._design
    found: dict[str, dict[str, Any]] = {"intercept": {}, "ar": {}, "covariate": {}, "nonlinear": {}}
    network: list[list[float]] = [[] for _ in options.stages]
    for column, values in zip(design.columns, theta[design.places], strict=True):
        value = pd.Series(values, design.labels) if column.per_node else float(values[0])
        if column.role == "network":
            network[column.lag - 1].append(value)
        else:
            found[column.role][column.name] = value
    fields = {**found["intercept"], **options.fields, **options.model._noise_fields(fit)}
    if options.nonlinear is not None:
        alphas = found["nonlinear"]
        if options.shell._non_negative:  # β + α ≥ 0 holds only up to rounding
            linear = dict(zip(design.names, theta, strict=False))
            alphas = {n: max(a, -linear[n.removeprefix("alpha.")]) for n, a in alphas.items()}
        form: dict[str, Any] = {"alpha": list(alphas.values())} if alphas else {}
        fields["nonlinear"] = FORMS[options.nonlinear](gamma=theta[-1], delay=options.delay, **form)
    return options.model(
        ar=list(found["ar"].values()),
        network=network,
        effects=found["covariate"],
        weights=options.weights,
        **fields,
    )


def with_noise(fit: "Fit", model: "Model", copula: Any, dispersion: float | str) -> "Model":
    """A fit's model, with the parts of its noise that the estimator leaves open."""
    if isinstance(dispersion, str):
        _checks.choice("dispersion, if not a number,", dispersion, ["auto"])
    elif copula is None and not _checks.number("dispersion", dispersion):
        return model
    if not hasattr(model, "copula"):
        raise InputError(
            f"{type(model).__name__} has no copula or dispersion: they are for PNAR and NGNAR"
        )
    chosen = fit.dispersion if dispersion == "auto" else dispersion
    return model.replace(copula=copula, dispersion=chosen)


def sampler_like(fit: "Fit", model: "Model") -> Callable[[np.random.Generator], np.ndarray]:
    """Draws of a series with the data's first rows, covariates and gaps."""
    series, lags = fit._design.series, model.lags
    missing = np.isnan(series)
    start = series[:lags]
    if missing[:lags].any():
        typical = pd.DataFrame(series).mean().fillna(np.nanmean(series)).to_numpy()
        start = np.where(missing[:lags], np.rint(typical) if model.counts else typical, start)
    later = {name: z[lags:] if len(z) > 1 else z for name, z in fit._covariates.items()}
    simulation = Simulation(
        model, fit.graph, len(series) - lags, burn_in=0, start=start, covariates=later
    )

    def draw(rng: np.random.Generator) -> np.ndarray:
        values = np.empty(series.shape)
        values[:lags] = start
        simulation.fill(rng, values[lags:])
        values[missing] = np.nan
        return values

    return draw
