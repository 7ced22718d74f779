"""A fit as text."""

import textwrap
from collections.abc import Iterator

import numpy as np
import pandas as pd

from netsim.errors import InputError
from netsim.models.caveats import notes
from netsim.models.checks import checks
from netsim.models.fitted import Fitted

_ERRORS = {"robust": "robust (sandwich, clustered by time)", "classical": "classical (model-based)"}
_MOST_BINDING = 4
_MOST_NODES = 12  # with more, a per-node coefficient takes one line
_OVERDISPERSED = 1.5
_WIDTH = 100


def summarise(fit: Fitted, table: pd.DataFrame, binding: tuple[str, ...]) -> str:
    """See `Fit.summary`."""
    recipe, estimate, criteria = fit.recipe, fit.estimate, fit.estimate.criteria
    stages = list(recipe.mean.stages)
    order = f"{len(stages)}, {stages}" if "stages" in recipe.options else len(stages)
    details = "".join(f", {name} {value}" for name, value in recipe.shape.items())
    (times, nodes), dropped = fit.rows.series.shape, fit.rows.response.size - fit.rows.count
    figures = [
        f"{name} {value:,.3f}"
        for name, value in zip(("log-likelihood", "AIC", "BIC", "QIC"), criteria[:4], strict=True)
        if not np.isnan(value)
    ]
    lines = [
        f"{recipe.model.__name__}({order}){details}, by {recipe.estimator.title}",
        f"{nodes:,} nodes, {times:,} times, {fit.rows.count:,} rows"
        + f" ({dropped:,} dropped for missing values)" * (dropped > 0),
        *["The estimator did NOT converge: do not rely on these numbers."]
        * (not estimate.converged),
        "",
        *_estimates(fit, table),
        "",
        "   ".join(figures + [f"sigma {estimate.sigma:.5g}"] * (not fit.model.counts)),
        f"Scale of the criteria: {criteria.scale}.",
        f"Standard errors: {_ERRORS[recipe.options['cov']]}.",
    ]
    return "\n".join(lines + [textwrap.fill(caveat, _WIDTH) for caveat in _caveats(fit, binding)])


def _estimates(fit: Fitted, table: pd.DataFrame) -> Iterator[str]:
    layout, table = fit.estimate.layout, table.rename_axis(None)
    table.columns = ["estimate", "std. error", "p-value", "2.5%", "97.5%"]
    folded = [
        (term.name, places)
        for term, places in zip(layout.terms, layout.places, strict=True)
        if term.per_node and len(places) > _MOST_NODES and term.role != "random"
    ]
    shown = table.drop([fit.estimate.regression.names[j] for _, places in folded for j in places])
    if len(shown):
        digits = {"p-value": _shown}
        yield shown.to_string(
            float_format="{:.5g}".format, formatters=digits, col_space=11, na_rep="-"
        )
    if folded:
        yield "\n" * bool(len(shown)) + "By node (to_pandas() and --json list each):"
    for name, places in folded:
        values = fit.estimate.theta[places]
        low, high = (f"{values[i]:.4g} ({fit.rows.labels[i]})" for i in values.argsort()[[0, -1]])
        yield f"  {name}: median {np.median(values):.4g}, from {low} to {high}"


def _caveats(fit: Fitted, binding: tuple[str, ...]) -> Iterator[str]:
    yield from notes(fit)
    if binding:
        yield "Binding constraints, on which errors and p-values do not hold:"
        yield from (f"  {constraint}" for constraint in binding[:_MOST_BINDING])
        if (more := len(binding) - _MOST_BINDING) > 0:
            yield f"  and {more:,} more"
    if np.isnan(fit.estimate.criteria.bic):
        yield f"AIC and BIC are not defined: {fit.estimate.criteria.undefined}."
    if fit.recipe.options.get("nonlinear") is not None:
        yield "These p-values do not test linearity: use linearity_test on the linear fit."
    yield from _checks(fit)
    if fit.model.counts:
        yield from _overdispersion(fit)
    try:
        stationary = fit.model.is_stationary(fit.rows.inputs.graph)
    except InputError:  # the spectral radius was not found
        stationary = None
    if stationary is None:
        yield "The estimate does not meet the sufficient condition for stationarity."
    elif not stationary:
        yield "The estimate is not stationary."


def _checks(fit: Fitted) -> Iterator[str]:
    found = {name: check for name, check in checks(fit).items() if not np.isnan(check.pvalue)}
    if found:
        pvalues = (f"{name} {_shown(check.pvalue, 2)}" for name, check in found.items())
        yield f"P-values of the checks of the fit: {', '.join(pvalues)}."
    yield from (f"It misses {c.finding}: {c.remedy}." for c in found.values() if c.failed)


def _shown(pvalue: float, digits: int = 3) -> str:
    return "<1e-99" if pvalue < 1e-99 else f"{pvalue:.{digits}g}"


def _overdispersion(fit: Fitted) -> Iterator[str]:
    seen, expected = np.nansum(fit.estimate.errors**2), np.nansum(fit.variance)
    if seen > _OVERDISPERSED * expected > 0:
        yield f"In total the residuals have {seen / expected:,.1f} times the model's variance."
