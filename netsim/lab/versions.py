"""The versions that results depend on."""

import functools
import platform
from importlib import metadata

import numba
import numpy as np

import netsim
from netsim.kernels.random import STREAM_VERSION


def stream_versions() -> dict[str, str]:
    """What must agree between workers for a seed to give the same numbers."""
    return {
        "netsim": netsim.__version__,
        "stream version": str(STREAM_VERSION),
        "numpy": np.__version__.rpartition(".")[0],
        "numba": numba.__version__.rpartition(".")[0],
    }


@functools.cache
def library_versions() -> dict[str, str]:
    """What is stored with results."""
    libraries = ("numpy", "scipy", "numba", "pandas", "xarray", "distributed")
    own = {"netsim": netsim.__version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in libraries}
