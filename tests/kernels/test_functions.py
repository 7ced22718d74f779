import mpmath
import numba
import numpy as np
import pytest

from netsim.kernels import elementary
from netsim.kernels.log_cdf import log_cdf_table, minus_log_cdf

POSITIVE = np.concatenate([np.geomspace(1e-300, 1e300, 5001), np.linspace(0.5, 2, 5001)])


@numba.njit
def elementary_functions(x):
    out = np.empty((3, len(x)))
    for i, v in enumerate(x):
        out[0, i], out[1, i], out[2, i] = elementary.log(v), elementary.log1p(v), elementary.exp(v)
    return out


@numba.njit
def waits(x, dof, table):
    minus_log_cdf(x, dof, table)
    return x


def test_log():
    np.testing.assert_allclose(elementary_functions(POSITIVE)[0], np.log(POSITIVE), rtol=1e-15)


def test_log1p():
    x = np.concatenate([POSITIVE, -POSITIVE[POSITIVE < 1]])
    np.testing.assert_allclose(elementary_functions(x)[1], np.log1p(x), rtol=1e-15)


def test_exp():
    x = np.linspace(-707, 709, 20001)
    np.testing.assert_allclose(elementary_functions(x)[2], np.exp(x), rtol=1e-15)
    ends = elementary_functions(np.array([-np.inf, -800, np.nan]))[2]
    np.testing.assert_array_equal(ends, [0, 0, np.nan])


def exact_wait(x, dof):
    x = mpmath.mpf(x)
    if dof == np.inf:
        tail = mpmath.ncdf(-abs(x))
    else:
        tail = mpmath.betainc(dof / 2, 0.5, 0, dof / (dof + x * x), regularized=True) / 2
    return float(-mpmath.log(tail) if x < 0 else -mpmath.log1p(-tail))


@pytest.mark.parametrize("dof", [np.inf, 1.0, 4.0, 30.0, 1000.0])
def test_log_cdf_in_the_middle_and_both_tails(dof):
    x = np.concatenate([np.linspace(-9, 9, 361), np.linspace(-35, 35, 30)])
    with mpmath.workdps(30):
        exact = [exact_wait(value, dof) for value in x]
    np.testing.assert_allclose(waits(x.copy(), dof, log_cdf_table(dof)), exact, rtol=1e-12)
