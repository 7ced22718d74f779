"""Dense, slow statements of the models with stages, written from their equations."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats
from scipy.sparse.csgraph import shortest_path

import netsim as ns

NAMES = list("abcdefghijkl")


@cache
def ring(nodes=8):
    """A ring with one chord, so that nodes differ in degree."""
    labels = NAMES[:nodes]
    pairs = [(labels[i], labels[(i + 1) % nodes]) for i in range(nodes)]
    return ns.Graph.from_edges([*pairs, ("a", "c")], nodes=labels)


def with_gaps(series, share=0.08, seed=0):
    """The series without some cells, one whole time, and a long run of one node."""
    values = series.to_pandas().astype(float)
    values = values.mask(np.random.default_rng(seed).random(values.shape) < share)
    values.iloc[len(values) // 2] = np.nan
    values.iloc[10 : len(values) // 3, 1] = np.nan
    return values


@cache
def _hops(graph):
    return shortest_path(graph.adjacency.toarray(), unweighted=True)


def stage_matrix(graph, stage, row, raw=None):
    """W_r over the nodes present in ``row``, from raw weights that are equal by default."""
    weights = (_hops(graph) == stage) * ~np.isnan(row) * (1.0 if raw is None else raw)
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)


def regression(series, graph, stages, *, intercept=True, per_node=(), covariates=None, raw=None):
    """The response, and a named column for every parameter, over the usable (time, node) rows."""
    values, lags = np.asarray(series, float), len(stages)
    means = {
        r: np.array([stage_matrix(graph, r, row, raw) @ np.nan_to_num(row) for row in values])
        for r in range(1, max(stages) + 1)
    }
    rows, labels = {}, list(graph.labels)
    for t in range(lags, len(values)):
        for i, label in enumerate(labels):
            if np.isnan(values[t - lags : t + 1, i]).any():
                continue
            suffix = {role: f"[{label}]" * (role in per_node) for role in ("ar", "intercept")}
            row = {"y": values[t, i]} | (
                {"intercept" + suffix["intercept"]: 1} if intercept else {}
            )
            for j, depth in enumerate(stages, 1):
                row[f"ar.L{j}{suffix['ar']}"] = values[t - j, i]
                row |= {f"network.L{j}.S{r}": means[r][t - j, i] for r in range(1, depth + 1)}
            for name, z in (covariates or {}).items():
                row[name] = np.broadcast_to(z, values.shape)[t, i]
            rows[t, i] = row
    table = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows)).fillna(0.0)
    return table.pop("y"), table


def in_order_of(fit, columns):
    """The columns under the names, and in the order, of a fit's parameters."""
    if "network.L1" in fit.params:
        columns = columns.rename(columns=lambda name: name.removesuffix(".S1"))
    assert set(columns) == set(fit.params.index)
    return columns[fit.params.index]


def sandwich(columns, residual, curvature):
    """H⁻¹ B H⁻¹, with scores summed within each time."""
    scores = columns.mul(residual, axis=0).groupby(level=0).sum().to_numpy()
    inverse = np.linalg.inv(columns.mul(curvature, axis=0).T @ columns)
    return inverse @ scores.T @ scores @ inverse


def convolved_log_mass(count, rate, thinnings):
    """log P(Poisson(rate) + Σ Binomial(n, p) = count), convolved term by term in logarithms."""
    support = np.arange(int(count) + 1)
    masses, (trials, chances) = (
        stats.poisson.logpmf(support, rate),
        np.reshape(thinnings, (-1, 2)).T,
    )
    for term in stats.binom.logpmf(support, trials[:, None], chances[:, None]):
        masses = np.array([np.logaddexp.reduce(masses[: k + 1] + term[k::-1]) for k in support])
    return masses[-1]


def gnari_log_masses(series, graph, intercept, ar, network, raw=None):
    """log P of each usable row, with one binomial for each neighbour and lag."""
    values, masses = np.asarray(series, float), []
    for t in range(len(ar), len(values)):
        past = values[t - len(ar) : t][::-1]
        chances = [
            np.diag(np.broadcast_to(own, len(row)))
            + sum(beta * stage_matrix(graph, r, row, raw) for r, beta in enumerate(betas, 1))
            for own, betas, row in zip(ar, network, past, strict=True)
        ]
        rates = np.broadcast_to(intercept, values.shape)[t]
        for i in np.flatnonzero(~np.isnan(values[t] + past.sum(axis=0))):
            pairs = zip(past.ravel(), np.concatenate([a[i] for a in chances]), strict=True)
            thinnings = [(n, p) for n, p in pairs if n > 0 and p > 0]
            masses.append(convolved_log_mass(values[t, i], rates[i], thinnings))
    return np.array(masses)
