"""The lane operations against NumPy, and the functions and draws that are written in them."""

import naive
import numba
import numpy as np
import pytest
from scipy import special, stats

from netsim.kernels import lanes, random, rounds, singles
from netsim.kernels.lanes import load, store, view
from netsim.kernels.singles import RUN

SIZE = 2**20
sizes = pytest.mark.parametrize("batches", [1, pytest.param(100, marks=pytest.mark.slow)])


@numba.njit
def operations(x, y, table, places, floats, whole, looked_up):
    a, b = load(x, 0, 64), load(y, 0, 64)
    store(floats[0], 0, lanes.fused(a, b, -1))
    store(floats[1], 0, a * b - 1)
    store(floats[2], 0, lanes.polynomial(y[:3], a))
    store(floats[3], 0, lanes.root(lanes.magnitude(a)))
    store(floats[4], 0, lanes.where(a < b, a, 2))
    store(floats[5], 0, lanes.transposed(a))
    store(floats[6], 0, lanes.repeated(load(x, 8, 8), 64))
    lanes.copy(y, floats[7])
    store(whole[0], 0, lanes.convert(a * 100, np.int32))
    store(whole[1], 0, view(a, np.int32) >> 23)
    store(whole[2], 0, lanes.convert(a > b, np.int32))
    store(looked_up, 0, lanes.look_up(load(table, 0, 16), load(places, 0, 64)))


def test_each_operation_is_rounded_as_written():
    rng = np.random.default_rng(1)
    x, y = rng.standard_normal((2, 64), np.float32)
    table, places = rng.integers(256, size=16, dtype="u1"), rng.integers(16, size=64, dtype="u1")
    floats, whole, looked_up = np.empty((8, 64), "f4"), np.empty((3, 64), "i4"), np.empty(64, "u1")
    operations(x, y, table, places, floats, whole, looked_up)

    def fused(left, right, added):
        return (np.float64(left) * right + added).astype(np.float32)

    assert (fused(x, y, -1) != x * y - 1).any()
    expected = [fused(x, y, -1), x * y - 1, fused(fused(y[0], x, y[1]), x, y[2]), np.sqrt(abs(x))]
    expected += [np.where(x < y, x, 2), x.reshape(8, 8).T.ravel(), np.tile(x[8:16], 8), y]
    np.testing.assert_array_equal(floats, expected)
    np.testing.assert_array_equal(whole, [(x * 100).astype("i4"), x.view("i4") >> 23, x > y])
    np.testing.assert_array_equal(looked_up, table[places])


@numba.njit
def _apply(which, x, dof, tail):
    for i in range(0, x.size, RUN):
        z = load(x, i, RUN)
        if which == 0:
            z = singles.minus_log(z)
        elif which == 1:
            z = singles.log1p(z)
        elif which == 2:
            z = singles.decay(z)
        else:
            z = rounds.normal_cdf(z) if which == 3 else rounds.student_cdf(z, dof, tail)
        store(x, i, z)


def applied(which, x, dof=1.0):
    """The arguments as single precision holds them, and the function's values."""
    _apply(which, values := x.astype(np.float32), dof, rounds.student_tail(dof))
    return x.astype(np.float32).astype(float), values.astype(float)


def test_logarithms_and_the_exponential():
    x, values = applied(0, np.geomspace(1e-37, 1e37, SIZE))
    np.testing.assert_allclose(values, -np.log(x), rtol=3e-7, atol=4e-8)
    x, values = applied(1, np.geomspace(1e-20, 1e20, SIZE))
    np.testing.assert_allclose(values, np.log1p(x), rtol=6e-7)
    x, values = applied(2, np.linspace(0, 80, SIZE))
    assert (np.abs(np.log(values) + x) < 3e-7 + 2e-8 * x).all()


def test_the_normal_distribution_and_its_lower_tail():
    x, values = applied(3, np.linspace(-9, 9, SIZE))
    np.testing.assert_allclose(values, special.ndtr(x), atol=3e-7, rtol=0)
    np.testing.assert_allclose(values[x > -5], special.ndtr(x[x > -5]), rtol=0.01)
    assert 0 <= values.min() <= values[x < -6].max() < 2e-9


@pytest.mark.parametrize("dof", [1.0, 1.3, 2.0, 4.0, 30.0, 1e4, 1e9])
def test_students_distribution(dof):
    x, values = applied(4, np.sinh(np.linspace(-50, 50, 2**16)), dof)
    np.testing.assert_allclose(values, special.stdtr(dof, x), atol=2e-6, rtol=0)


@numba.njit
def _normals(state, out):
    singles.fill_normal(state, out, out.size)
    return out


@sizes
def test_normals_and_the_pairs_that_share_a_radius(batches):
    state, observed = random.seed_state(np.random.default_rng(1)), []

    def batch():
        z = _normals(state, np.empty(SIZE, np.float32))
        cells = (16 * special.ndtr(z.astype(float))).astype(int).reshape(-1, 2, RUN)
        observed.append(np.bincount((16 * cells[:, 0] + cells[:, 1]).ravel()))
        return z

    naive.assert_law((batch() for _ in range(batches)), stats.norm())
    naive.assert_frequencies(sum(observed), np.full(256, 1 / 256))


@numba.njit
def _gammas(state, variance, work, out):
    singles.scale_by_gamma(state, variance, work, out, out.size)
    return out


@sizes
@pytest.mark.parametrize("variance", [1e-9, 0.01, 0.3, 1.0, 1.01, 3.0])
def test_gammas(variance, batches):
    state, work = random.seed_state(np.random.default_rng(1)), np.empty(3 * SIZE, np.float32)
    drawn = (_gammas(state, variance, work, np.ones(SIZE)) for _ in range(batches))
    # SciPy's gamma law loses its tails at a large shape, where the skewness is only 6e-5.
    law = stats.gamma(1 / variance, scale=variance) if variance > 1e-6 else stats.norm(1, 1e-9**0.5)
    naive.assert_law(drawn, law)
