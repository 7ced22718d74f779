"""What a row of grid.csv simulates, and the analyses that a study file has no name for."""

import functools
from typing import Any

import numpy as np
import pandas as pd

import netsim as ns

Rng = np.random.Generator

PERIOD = 10  # divides every length, so that a series' season goes on into its future
HORIZON, PATHS = 3, 79  # with 79 paths, the ends of a 95% band are two of them
BURN_IN = 30
MISSING = 0.1

# The intercept, network and own coefficients: first of ordinary counts, then of sparse ones.
COEFFICIENTS = {
    "pnar": [(1.0, 0.3, 0.2), (0.05, 0.3, 0.4)],
    "by_node": [(2.0, 0.3, 0.2), (0.2, 0.3, 0.2)],
    "log": [(0.4, 0.3, 0.2), (-2.0, 0.3, 0.2)],
    "ngnar": [(2.0, -0.2, 0.3), (-2.0, 0.3, 0.3)],
    "gnari": [(1.0, 0.3, 0.2), (0.05, 0.3, 0.4)],
    "endemic_epidemic": [(1.0, 0.3, 0.3), (0.08, 0.3, 0.3)],
    "nar": [(1.5, 0.4, 0.4)],
    "gnar": [(0.0, 0.4, 0.4)],
}
FORMS = {
    "drift": ns.InterceptDrift(gamma=1.0),
    "smooth": ns.SmoothTransition(alpha=0.5, gamma=0.2),
    "threshold": ns.Threshold(alpha=[0.5, 0.2, 0.1], gamma=1.5),
}


@functools.cache
def truth(
    name: str, nodes: int, dependent: int, sparse: int, overdispersed: int, against: str
) -> Any:
    """The model of a cell. ``against`` names a nonlinear form, or what the fit will leave out."""
    intercept, network, ar = COEFFICIENTS[name][sparse]
    fields = {"intercept": intercept, "network": network, "ar": ar}
    form = {"nonlinear": FORMS[against]} if against in FORMS else {}
    if name in ("nar", "gnar"):
        noise = {
            "dof": 5 if overdispersed else None,
            "effects": {"shock": 1} if dependent else None,
        }
        return (ns.NAR if name == "nar" else ns.GNAR)(**fields, **noise, **form)
    if name == "gnari":
        return ns.GNARI(**fields)
    noise = {
        "dispersion": 0.5 * overdispersed,
        "copula": ns.GaussianCopula(0.5) if dependent else None,
    }
    if name == "endemic_epidemic" or against == "season":
        endemic = {"intercept": np.log(intercept), "sin1": 0.5, "cos1": 0.3}
        rates = {"ar": {"intercept": np.log(ar)}, "network": {"intercept": np.log(network)}}
        return ns.EndemicEpidemic(endemic=endemic, **rates, period=PERIOD, **noise, **form)
    if name == "by_node" or against == "levels":
        fields["intercept"] = pd.Series(intercept * np.linspace(0.5, 1.5, nodes))
    if name == "ngnar":
        return ns.NGNAR(**fields, **noise)
    return ns.PNAR(**fields, **noise, **form, link="log" if name == "log" else "identity")


def _path(model: Any, graph: ns.Graph, steps: int, rng: Rng, start: Any) -> np.ndarray:
    """Real values depend on each other through a shock that is as large as their own noise."""
    shock = {"shock": rng.normal(size=(steps, 1))} if getattr(model, "effects", None) else None
    return model.simulate(graph, steps, burn_in=0, start=start, covariates=shock, rng=rng).values


def series(graph: ns.Graph, steps: int, rng: Rng, missing: int, **cell: Any) -> np.ndarray:
    """A replicate. The last row is whole, so that the true future can be drawn from it."""
    values = _path(truth(**cell), graph, BURN_IN + steps, rng, "mean")[BURN_IN:].astype(float)
    if missing:
        values[:-1][rng.random(values[:-1].shape) < MISSING] = np.nan
    return values


def bands(data: np.ndarray, graph: ns.Graph, rng: Rng, fit: ns.Fit, model: Any) -> dict[str, float]:
    """The share of future values, and of their sums, that the default forecast's bands cover."""
    cell = {name: value for name, value in model.options.items() if name != "missing"}
    future = _path(truth(**cell), graph, HORIZON, rng, data[-1:])
    forecast = fit.forecast(HORIZON, paths=PATHS, rng=rng)
    lower, upper = forecast.lower.values, forecast.upper.values
    found = {"cell": np.mean((lower <= future) & (future <= upper))}
    for over, sums in {"node": future.sum(axis=1), "both": future.sum()}.items():
        _, low, high = forecast.total(over).to_numpy().T
        found[over] = np.mean((low <= sums) & (sums <= high))
    if len(data) >= 200:
        plain = fit.forecast(HORIZON, paths=PATHS, dispersion=0, rng=rng)
        found["width"] = (upper - lower).sum() / (plain.upper.values - plain.lower.values).sum()
    return found


def checks(fit: ns.Fit) -> dict[str, bool]:
    """Whether any check of the fit fails."""
    return {"failed": bool(ns.check_fit(fit)["failed"].any())}
