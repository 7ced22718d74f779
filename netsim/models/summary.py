"""A fit as text."""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from netsim.errors import InputError
from netsim.models.criteria import SINGULAR

if TYPE_CHECKING:
    from netsim.models.fit import Fit

_ERRORS = {"robust": "robust (sandwich, clustered by time)", "classical": "classical (model-based)"}
_MOST_BINDING = 4
_MOST_NODES = 12  # with more, a per-node coefficient takes one line
_OVERDISPERSED = 1.5
_WIDTH = 100


def summarise(fit: "Fit") -> str:
    """See `Fit.summary`."""
    options, criteria = fit._options, fit._criteria
    order = f"{fit.lags}, {list(fit.stages)}" if options.model._staged else fit.lags
    details = "".join(f", {name} {value}" for name, value in options.shape.items())
    (times, nodes), dropped = fit._design.series.shape, fit._design.response.size - fit.nobs
    figures = [
        f"{name} {value:,.3f}"
        for name, value in zip(("log-likelihood", "AIC", "BIC", "QIC"), criteria[:4], strict=True)
        if not np.isnan(value)
    ]
    lines = [
        f"{options.model.__name__}({order}){details}, by {options.estimator.title}",
        f"{nodes:,} nodes, {times:,} times, {fit.nobs:,} rows"
        + f" ({dropped:,} dropped for missing values)" * (dropped > 0),
        *["The estimator did NOT converge: do not rely on these numbers."] * (not fit.converged),
        "",
        *_estimates(fit),
        "",
        "   ".join(figures + [f"sigma {fit.sigma:.5g}"] * (not fit.counts)),
        f"Scale of the criteria: {criteria.scale}.",
        f"Standard errors: {_ERRORS[options.cov]}.",
    ]
    return "\n".join(lines + [textwrap.fill(caveat, _WIDTH) for caveat in _caveats(fit)])


def _estimates(fit: "Fit") -> Iterator[str]:
    design, table = fit._design, fit.to_pandas().rename_axis(None)
    table.columns = ["estimate", "std. error", "p-value", "2.5%", "97.5%"]
    folded = [
        (column.name, places)
        for column, places in zip(design.columns, design.places, strict=True)
        if column.per_node and len(places) > _MOST_NODES
    ]
    shown = table.drop(table.index[[j for _, places in folded for j in places]])
    if len(shown):
        digits = {"p-value": lambda p: "<1e-99" if p < 1e-99 else f"{p:.3g}"}
        yield shown.to_string(
            float_format="{:.5g}".format, formatters=digits, col_space=11, na_rep="-"
        )
    if folded:
        yield "\n" * bool(len(shown)) + "By node (to_pandas() and --json list each):"
    for name, places in folded:
        values = fit._theta[places]
        low, high = (f"{values[i]:.4g} ({design.labels[i]})" for i in values.argsort()[[0, -1]])
        yield f"  {name}: median {np.median(values):.4g}, from {low} to {high}"


def _caveats(fit: "Fit") -> Iterator[str]:
    if fit.binding:
        yield "Binding constraints, on which errors and p-values do not hold:"
        yield from (f"  {constraint}" for constraint in fit.binding[:_MOST_BINDING])
        if (more := len(fit.binding) - _MOST_BINDING) > 0:
            yield f"  and {more:,} more"
    if np.isnan(fit._criteria.bic):
        yield f"AIC and BIC are not defined: {SINGULAR}."
    if fit._options.nonlinear is not None:
        yield "These p-values do not test linearity: use linearity_test on the linear fit."
    if fit.counts:
        yield from _overdispersion(fit)
    try:
        stationary = fit.model.is_stationary(fit.graph)
    except InputError:  # the spectral radius was not found
        stationary = None
    if stationary is None:
        yield "The estimate does not meet the sufficient condition for stationarity."
    elif not stationary:
        yield "The estimate is not stationary."


def _overdispersion(fit: "Fit") -> Iterator[str]:
    seen, expected = np.nansum(fit._errors**2), np.nansum(fit.model._variance(fit))
    if seen > _OVERDISPERSED * expected > 0:
        able = hasattr(fit.model, "dispersion")
        yield (
            f"In total the residuals have {seen / expected:,.1f} times the model's variance, "
            "so forecast intervals are too narrow" + " unless dispersion is 'auto'" * able + "."
        )
