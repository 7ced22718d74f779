"""Each hand-written sampler against its law: a million draws in CI, and 1e8 in the slow suite."""

from types import SimpleNamespace

import numba
import numpy as np
import pytest
from naive import FALSE_ALARM, Z, assert_frequencies, assert_law
from scipy import stats

from netsim.kernels import counts, random
from netsim.kernels.lanes import WIDTH, store

BATCH = 10**6
sizes = pytest.mark.parametrize("batches", [1, pytest.param(100, marks=pytest.mark.slow)])
# Rows of 1,000 go through the lanes, and rows of 5 through the single draws.
rows = pytest.mark.parametrize("row", [1000, 5])


def fresh_state():
    return random.seed_state(np.random.default_rng(1))


@numba.njit
def words(state, single, lanes):
    for i in range(len(single)):
        single[i] = random.next_word(state)
        store(lanes, i * WIDTH, random.next_words(state))


@numba.njit
def normals(state, row):
    out = np.empty((BATCH // row, row))
    for k in range(len(out)):
        random.fill_normal(state, out[k])
    return out


@numba.njit
def uniforms(state, row):
    out = np.empty((BATCH // row, row))
    for k in range(len(out)):
        random.fill_uniform(state, out[k])
    return out


@numba.njit
def poissons(state, means):
    out = np.empty((BATCH // len(means), len(means)))
    for k in range(len(out)):
        counts.fill_poisson(state, means, out[k])
    return out


@numba.njit
def binomials(state, trials, p):
    out, work = np.zeros((BATCH // len(p), len(p))), np.empty_like(p)
    for k in range(len(out)):
        counts.add_binomial(state, trials, p, work, out[k])
    return out


@numba.njit
def log_gammas(state, shape):
    return np.array([random.log_gamma_variate(state, shape) for _ in range(BATCH)])


@numba.njit
def whole_numbers(state, bound):
    return np.array([random.below(state, bound) for _ in range(BATCH)])


def test_every_lane_is_numpys_sfc64():
    state = fresh_state()
    seeds = [state[:4].copy(), *state[4:].reshape(4, WIDTH).T.copy()]
    single, lanes = np.empty(100, np.uint64), np.empty((100, WIDTH), np.uint64)
    words(state, single, lanes)
    for seed, ours in zip(seeds, [single, *lanes.T], strict=True):
        theirs = np.random.SFC64()
        theirs.state = theirs.state | {"state": {"state": seed}}
        np.testing.assert_array_equal(ours, theirs.random_raw(100))


def test_the_ziggurats_boxes_have_equal_areas():
    areas = random._EDGES[1:-1] * np.diff(random._HEIGHTS[1:])
    np.testing.assert_allclose(areas, random._EDGES[0] * random._HEIGHTS[1], rtol=1e-8)


@sizes
@rows
def test_normal(batches, row):
    state = fresh_state()
    assert_law((normals(state, row) for _ in range(batches)), stats.norm())


@sizes
def test_normal_beyond_the_ziggurat(batches):
    state, draws = fresh_state(), 10 * batches
    far = np.concatenate(
        [(z := np.abs(normals(state, 1000)))[z > random._TAIL] for _ in range(draws)]
    )
    expected = 2 * stats.norm.sf(random._TAIL) * BATCH * draws
    assert abs(len(far) - expected) < Z * np.sqrt(expected)
    assert stats.kstest(far, stats.truncnorm(random._TAIL, np.inf).cdf).pvalue > FALSE_ALARM


def test_normals_in_an_uneven_row_are_uncorrelated():
    z = normals(fresh_state(), 13)
    assert np.abs(np.corrcoef(z.T) - np.eye(13)).max() < 5.3 / np.sqrt(len(z))  # 78 pairs


@sizes
@rows
def test_uniform(batches, row):
    state = fresh_state()
    assert_law((uniforms(state, row) for _ in range(batches)), stats.uniform())


@sizes
@rows
@pytest.mark.parametrize("mean", [0.01, 2.0, 15.99, 16.0, 40.0, 1000.0, 1e9])
def test_poisson(batches, row, mean):
    state, law = fresh_state(), stats.poisson(mean)
    if mean > 1e6:
        # Here SciPy's upper tail is a quarter of the summed masses, and the skewness is only 3e-5.
        law = SimpleNamespace(ppf=law.ppf, cdf=stats.norm(mean - 0.5, mean**0.5).cdf)
    assert_law((poissons(state, np.full(row, mean)) for _ in range(batches)), law)


@sizes
@rows
@pytest.mark.parametrize(
    ("trials", "p"),
    [(1, 0.5), (3, 0.2), (40, 0.015), (31, 0.5), (32, 0.5), (20, 0.9), (700, 0.3), (10**9, 0.8)],
)
def test_binomial(batches, row, trials, p):
    state, arguments = fresh_state(), (np.full(row, float(trials)), np.full(row, p))
    assert_law((binomials(state, *arguments) for _ in range(batches)), stats.binom(trials, p))


def test_lanes_mix_small_large_and_missing_means():
    means = np.array([0.0, 3, np.nan, 500, 0.2, 17, 15, 1e5, np.nan, 0])
    draws = poissons(fresh_state(), means)
    assert np.isnan(draws[:, np.isnan(means)]).all()
    assert not draws[:, means == 0].any()
    for column in np.flatnonzero(means > 0):
        assert_law([draws[:, column]], stats.poisson(means[column]))


def test_lanes_mix_certain_and_missing_thinnings():
    trials = np.array([0.0, 7, 7, np.nan, 900, 5, 900, 4, np.nan, 7, 7])
    p = np.array([0.5, 0, 1, 0.5, 0.4, 0.7, 1, 0.1, 0.9, 0, 1])
    draws = binomials(fresh_state(), trials, p)
    certain = ~(trials * p * (1 - p) > 0)
    np.testing.assert_array_equal(*np.broadcast_arrays(draws[:, certain], (trials * p)[certain]))
    for column in np.flatnonzero(~certain):
        assert_law([draws[:, column]], stats.binom(int(trials[column]), p[column]))


@sizes
@pytest.mark.parametrize("shape", [0.05, 0.5, 1.0, 2.5, 1e6])
def test_gamma(batches, shape):
    state = fresh_state()
    assert_law((log_gammas(state, shape) for _ in range(batches)), stats.loggamma(shape))


@sizes
@pytest.mark.parametrize("bound", [7, 3 * 2**30])
def test_whole_numbers(batches, bound):
    """Without its rejections, the large bound would favour every third number."""
    state, cells = fresh_state(), 7 if bound == 7 else 96
    observed = sum(np.bincount(whole_numbers(state, bound) % cells) for _ in range(batches))
    assert_frequencies(observed, np.full(cells, 1 / cells))


@sizes
def test_lanes_are_independent(batches):
    """Five successive draws, which fall on every run of neighbouring lanes, fill 4⁵ cells."""
    state, places = fresh_state(), 4 ** np.arange(5)
    digits = ((4 * uniforms(state, 1000)).astype(int).reshape(-1, 5) for _ in range(batches))
    observed = sum(np.bincount(batch @ places, minlength=4**5) for batch in digits)
    assert_frequencies(observed, np.full(4**5, 4.0**-5))
