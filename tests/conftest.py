import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

SHARED = Path(__file__).resolve().parents[2] / "shared"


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
