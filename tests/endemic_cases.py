"""The cases of the reference file, and the endemic-epidemic likelihood written out plainly."""

import json

import numpy as np
from scipy import stats
from scipy.sparse.csgraph import shortest_path

import netsim as ns

ENDEMIC = ns.Rate(season=1, trend=True, offset="population")
A = {"endemic": ENDEMIC, "family": "poisson", "period": 52}
B = {"endemic": ENDEMIC, "season": 1, "neighbours": "share", "period": 52}
OPTIONS = {
    "A": A,
    "B": B,
    "C": B | {"power_law": 5},
    "D": B
    | {
        "endemic": ENDEMIC.replace(intercept="random"),
        "network": ns.Rate(season=1, intercept="random"),
    },
    "PNAR": {"family": "poisson"},
    "B_mean": B | {"neighbours": "mean"},
    "B_sum": B | {"neighbours": "sum"},
    "B_lags": B | {"lags": 4},
    "B_missing": B | {"missing": "drop"},
    "A_changing_graph": A,
}


def reference(shared):
    found = json.loads((shared / "reference" / "endemic_epidemic.json").read_text("utf-8"))
    return {case["name"]: case for case in found["cases"] + found["feedback"]}


def data(flu, case):
    series, graph = flu.series.astype(float), flu.graph
    for cell in case.get("missing", ()):
        series.loc[cell["time"], cell["node"]] = np.nan
    if case["name"] == "A_changing_graph":
        edges = graph.edges
        apart = ns.Graph.from_edges(edges[edges.source.str[0] == edges.target.str[0]], graph.labels)
        apart = apart.with_nodes(flu.nodes)
        graph = {int(time): graph if time % 2 else apart for time in series.time}
    return series, graph


def weights(model, graph):
    raw = graph.adjacency.toarray()
    if model.power_law:
        hops = shortest_path(raw, unweighted=True)
        raw = np.where(
            (hops > 0) & (hops <= model.power_law), np.maximum(hops, 1) ** -model.decay, 0
        )
    rule = model.neighbours or ("share" if model.power_law else "mean")
    totals = {"mean": raw.sum(1, keepdims=True), "share": raw.sum(0), "sum": 1.0}[rule]
    return raw / np.where(totals, totals, 1)


def rate(model, part, t, covariates):
    if (given := getattr(model, part)) is None:
        return 0.0
    log = 0.0
    for key, value in given.items():
        if key == "offset":
            log = log + np.log(covariates[value][t])
        elif key[:3] in ("sin", "cos"):
            log = log + value * getattr(np, key[:3])(2 * np.pi * int(key[3:]) * t / model.period)
        else:
            log = log + np.asarray(value) * (
                {"intercept": 1, "trend": t}.get(key)
                if key in ("intercept", "trend")
                else covariates[key][t]
            )
    return np.exp(log)


def means(model, series, graphs, covariates):
    """One time after another, on ``graphs[t]``. Covariates are whole (time, node) arrays."""
    u = (1 + np.exp(model.lag_logit or 0.0)) ** -np.arange(model.lags)
    found = np.full(series.shape, np.nan)
    for t in range(model.lags, len(series)):
        w, past = weights(model, graphs[t]), series[t - model.lags : t][::-1]
        present = ~np.isnan(past) @ w.T
        x = np.nan_to_num(past) @ w.T * w.sum(1) / np.where(present, present, np.inf)
        parts = [rate(model, part, t, covariates) for part in ("endemic", "ar", "network")]
        parts = [parts[0], parts[1] * (u @ past) / u.sum(), parts[2] * (u @ x) / u.sum()]
        if (form := model.nonlinear) is not None:
            driver = x[form.delay - 1]
            if form.kind == "drift":
                parts[0] = parts[0] / (1 + driver) ** form.gamma
            elif form.kind == "smooth":
                parts[2] = parts[2] * (1 + form.alpha * np.exp(-form.gamma * driver**2))
            else:
                for place, alpha in zip((0, 2, 1), form.alpha, strict=True):
                    parts[place] = parts[place] * (1 + alpha * (driver <= form.gamma))
        found[t] = sum(parts)
    return found


def loglik_by_time(model, series, graphs, covariates):
    mean, size = means(model, series, graphs, covariates), 1 / (model.dispersion or np.nan)
    law = stats.nbinom(size, size / (size + mean)) if model.dispersion else stats.poisson(mean)
    return np.nansum(law.logpmf(series), axis=1)[model.lags :]
