import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers
from threadpoolctl import threadpool_limits

import netsim as ns

SHARED = Path(os.environ.get("NETSIM_SHARED", Path(__file__).resolve().parents[2] / "shared"))

# `pytest --hypothesis-profile deep` searches further, from fresh seeds.
_PATIENT = {"deadline": None, "suppress_health_check": list(HealthCheck), "database": None}
settings.register_profile("quick", max_examples=50, derandomize=True, **_PATIENT)
settings.register_profile("deep", max_examples=2000, derandomize=False, **_PATIENT)
settings.load_profile("quick")


def pytest_sessionstart():
    # Hypothesis also draws the literals of whatever modules are loaded, so a seed alone would give
    # other examples in another order of tests. It has no public switch for that.
    if settings().derandomize:
        providers.is_local_module_file = lambda _: False


@pytest.fixture(scope="session")
def shared():
    """The folder of reference values and data sets that may not be shipped."""
    if not (SHARED / "reference").is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("the reference values and data sets in ../shared are absent")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def flu():
    return ns.datasets.flu()
