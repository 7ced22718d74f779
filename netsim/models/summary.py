"""A fit as text."""

from typing import TYPE_CHECKING

import numpy as np

from netsim.models.criteria import SINGULAR

if TYPE_CHECKING:
    from netsim.models.fit import Fit

_ERRORS = {"robust": "robust (sandwich, clustered by time)", "classical": "classical (model-based)"}
_MOST_BINDING = 6


def summarise(fit: "Fit") -> str:
    """See `Fit.summary`."""
    options, criteria = fit._options, fit._criteria
    order = f"{fit.lags}, {list(fit.stages)}" if options.model._staged else fit.lags
    shape = {**options.fields, "nonlinear": options.nonlinear, "weights": options.weights}
    details = "".join(f", {name} {value}" for name, value in shape.items() if value is not None)
    (times, nodes), dropped = fit._design.series.shape, fit._design.response.size - fit.nobs
    table = fit.to_pandas().rename_axis(None)
    table.columns = ["estimate", "std. error", "p-value", "2.5%", "97.5%"]
    digits = {"p-value": "{:.3g}".format}
    lines = [
        f"{options.model.__name__}({order}){details}, by {options.estimator.title}",
        f"{nodes:,} nodes, {times:,} times, {fit.nobs:,} rows"
        + f" ({dropped:,} dropped for missing values)" * (dropped > 0),
        "",
        table.to_string(float_format="{:.5g}".format, formatters=digits, col_space=11, na_rep="-"),
        "",
        f"log-likelihood {criteria.loglik:,.2f}   AIC {criteria.aic:,.3f}   "
        f"BIC {criteria.bic:,.3f}   QIC {criteria.qic:,.3f}"
        + ("" if fit.counts else f"   sigma {fit.sigma:.5g}"),
        f"Scale of the criteria: {criteria.scale}.",
        f"Standard errors: {_ERRORS[options.cov]}.",
    ]
    return "\n".join(lines + _caveats(fit))


def _caveats(fit: "Fit") -> list[str]:
    said = []
    if not fit.converged:
        said.append("The estimator did NOT converge: do not rely on these numbers.")
    if fit.binding:
        more = len(fit.binding) - _MOST_BINDING
        listed = "; ".join(fit.binding[:_MOST_BINDING]) + f"; and {more} more" * (more > 0)
        said.append(f"Binding constraints, on which errors and p-values do not hold: {listed}.")
    if np.isnan(fit._criteria.bic):
        said.append(f"AIC and BIC are not defined: {SINGULAR}.")
    if fit._options.nonlinear in ("smooth", "threshold"):
        said.append("These p-values do not test linearity: use linearity_test on the linear fit.")
    stationary = fit.model.is_stationary(fit.graph)
    if stationary is None:
        said.append("The estimate does not meet the sufficient condition for stationarity.")
    elif not stationary:
        said.append("The estimate is not stationary.")
    return said
