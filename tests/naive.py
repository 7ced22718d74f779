"""Slow, dense statements of the equations, against which the kernels are judged."""

import numpy as np
from scipy import stats
from scipy.sparse.csgraph import shortest_path

import netsim as ns

FALSE_ALARM = 1e-5
"""The chance that one statistical check fails on correct code."""
Z = stats.norm.isf(FALSE_ALARM / 2)


def stage_matrix(graph, stage=1):
    """Raw weights of the nodes at that many edges. Beyond stage 1 the graph must be unweighted."""
    adjacency = graph.adjacency.toarray().astype(float)
    if stage == 1:
        return adjacency
    return (shortest_path(adjacency, unweighted=True) == stage).astype(float)


def neighbour_mean(graph, y, stage=1):
    raw = stage_matrix(graph, stage)
    present = ~np.isnan(y) @ raw.T
    return np.nan_to_num(y) @ raw.T / np.where(present > 0, present, 1)


def conditional_mean(model, graph, y):
    """The mean of each row of y after the first lags."""
    p, times = model.lags, len(y)
    logged = getattr(model, "link", None) == "log"
    own = np.log1p(y) if logged else y
    ar = np.atleast_1d(model.ar)
    network = [np.atleast_1d(lag) for lag in (model.network if p > 1 else [model.network])]

    def lag(values, h):
        return values[p - h : times - h]

    eta = model.intercept + sum(ar[h] * lag(own, h + 1) for h in range(p))
    for h in range(p):
        for r, beta in enumerate(network[h].ravel()):
            eta = eta + beta * lag(neighbour_mean(graph, own, r + 1), h + 1)
    if form := getattr(model, "nonlinear", None):
        means = neighbour_mean(graph, y)
        x, lags = lag(means, form.delay), range(1, p + 1)
        if isinstance(form, ns.InterceptDrift):
            eta = eta + model.intercept * ((1 + np.abs(x)) ** -form.gamma - 1)
        elif isinstance(form, ns.SmoothTransition):
            added = np.tensordot(np.atleast_1d(form.alpha), [lag(means, h) for h in lags], 1)
            eta = eta + np.exp(-form.gamma * x**2) * added
        else:
            terms = [np.ones_like(x), *(lag(v, h) for v in (means, y) for h in lags)]
            eta = eta + (x <= form.gamma * (1 + 1e-9)) * np.tensordot(form.alpha, terms, 1)
    response = "exp" if logged else getattr(model, "response", "identity")
    return respond(response, eta)


def respond(response, eta):
    if response == "softplus":
        return np.logaddexp(0, eta)
    if response == "exp":
        return np.exp(eta)
    return np.maximum(eta, 0) if response == "relu" else eta


def regression(graph, y, p):
    """Values (time, node) and regressors (time, node, column), both 0 in dropped rows."""
    y, times = np.asarray(y, float), len(y)
    lagged = [v[p - h : times - h] for v in (neighbour_mean(graph, y), y) for h in range(1, p + 1)]
    design = np.stack([np.ones_like(y[p:]), *lagged], axis=-1)
    kept = ~np.isnan(design.sum(axis=-1) + y[p:])
    return np.where(kept, y[p:], 0), np.where(kept[..., None], design, 0)


def row_weights(values, design, theta, counts):
    """The objective, e and w."""
    mean, kept = design @ theta, design[..., 0]
    if not counts:
        return -0.5 * np.sum((values - mean) ** 2), values - mean, kept
    safe = np.where(values > 0, mean, 1)
    return np.sum(values * np.log(safe) - mean), (values / safe - 1) * kept, values / safe**2


def sandwich(values, design, theta, counts):
    _, e, w = row_weights(values, design, theta, counts)
    influence = np.einsum("tn,tnc->tc", e, design) @ np.linalg.inv(gram(w, design, design))
    return influence.T @ influence


def gram(w, left, right):
    return np.einsum("tn,tna,tnb->ab", w, left, right)


def score_statistic(
    values, design, theta, counts, against, gamma=None, delay=1, classical=False, raw=False
):
    """With ``raw``, the published form, which sums the added scores without their projection."""
    p = design.shape[-1] // 2
    _, e, w = row_weights(values, design, theta, counts)
    x = design[..., delay, None]
    if against == "drift":
        added = -theta[0] * np.log1p(np.abs(x))
    elif against == "smooth":
        added = np.exp(-gamma * x**2) * design[..., 1 : p + 1]
    else:
        added = (x <= gamma + 1e-9 * abs(gamma)) * design
    cross = gram(w, added, design)
    if against == "drift" and not classical:
        cross[0, 0] += np.sum(e * np.log1p(np.abs(x[..., 0])))
    projection = cross @ np.linalg.inv(gram(w, design, design))
    u = np.einsum("tn,tnk->tk", e, added - design @ projection.T)
    spread = u.T @ u
    if classical:
        scale = 1 if counts else np.sum(e**2) / design[..., 0].sum()
        left = added - design @ projection.T
        spread = scale * gram(w, left, left)
    total = np.einsum("tn,tnk->k", e, added) if raw else u.sum(axis=0)
    return total @ np.linalg.solve(spread, total)


def copula_vectors(copula, nodes, size, rng):
    """Whole vectors U, through a dense Cholesky factor."""
    if isinstance(copula, ns.ClaytonCopula):
        # In logarithms, since a strong copula's frailty underflows.
        log_frailty = stats.loggamma.rvs(1 / copula.theta, size=(size, 1), random_state=rng)
        ratio = np.log(rng.exponential(size=(size, nodes))) - log_frailty
        return np.exp(-np.logaddexp(0, ratio) / copula.theta)
    gaps = np.abs(np.subtract.outer(np.arange(nodes), np.arange(nodes)))
    if isinstance(copula.rho, float):
        correlation = copula.rho ** (gaps if copula.structure == "toeplitz" else gaps > 0)
    else:
        correlation = np.array(copula.rho)
    z = rng.standard_normal((size, nodes)) @ np.linalg.cholesky(correlation).T
    if isinstance(copula, ns.GaussianCopula):
        return stats.norm.cdf(z)
    return stats.t.cdf(z * np.sqrt(copula.dof / rng.chisquare(copula.dof, (size, 1))), copula.dof)


def copula_counts(copula, means, size, rng):
    clock, counts = np.zeros((size, len(means))), np.zeros((size, len(means)), int)
    while (open_ := (clock <= 1).any(axis=1)).any():
        clock[open_] -= np.log(copula_vectors(copula, len(means), open_.sum(), rng)) / means
        counts += clock <= 1
    return counts


def assert_frequencies(observed, chances):
    """Pearson's test, with the rarest cells pooled until they expect 50."""
    expected = np.asarray(chances) * np.sum(observed)
    order = np.argsort(expected)
    observed, expected = np.asarray(observed)[order], expected[order]
    rare = max(np.sum(expected < 50), np.searchsorted(expected.cumsum(), 50) + 1)
    observed, expected = (np.append(v[:rare].sum(), v[rare:]) for v in (observed, expected))
    assert len(expected) > 1
    statistic = np.sum((observed - expected) ** 2 / expected)
    assert stats.chi2.sf(statistic, len(expected) - 1) > FALSE_ALARM


def cell_edges(law):
    """Right ends of cells that go far into both tails."""
    tail = np.geomspace(1e-7, 0.01, 25)
    return np.unique(law.ppf([*tail, *np.linspace(0.01, 0.99, 150), *(1 - tail)]))


def assert_law(batches, law):
    """Batches of draws follow a frozen SciPy law."""
    edges = cell_edges(law)
    observed = sum(
        np.bincount(np.searchsorted(edges, np.ravel(batch)), minlength=len(edges) + 1)
        for batch in batches
    )
    assert_frequencies(observed, np.diff([0, *law.cdf(edges), 1]))
