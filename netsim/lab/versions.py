"""The versions that results depend on."""

import functools
import platform
from importlib import metadata

import numba
import numpy as np

import netsim
from netsim import _rules
from netsim.kernels import random


def newest_rules() -> dict[str, int]:
    """The random stream and the defaults of a study that names neither and resumes nothing."""
    return {"stream": random.STREAM_VERSION, "defaults": _rules.DEFAULTS_VERSION}


def stream_versions() -> dict[str, str]:
    """What must agree between workers for a seed to give the same numbers."""
    return {
        "netsim": netsim.__version__,
        **{f"{name} version": str(version) for name, version in newest_rules().items()},
        "numpy": np.__version__.rpartition(".")[0],
        "numba": numba.__version__.rpartition(".")[0],
    }


@functools.cache
def library_versions() -> dict[str, str]:
    """What is stored with results."""
    libraries = ("numpy", "scipy", "numba", "pandas", "xarray", "distributed")
    own = {"netsim": netsim.__version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in libraries}
