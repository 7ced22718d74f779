"""The versions that results depend on."""

import functools
import platform
import zlib
from importlib import metadata
from pathlib import Path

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
        "Python": ".".join(platform.python_version_tuple()[:2]),
        **{f"{name} version": str(version) for name, version in newest_rules().items()},
        "numpy": np.__version__.rpartition(".")[0],
        "numba": numba.__version__.rpartition(".")[0],
        "the netsim checkout": _checkout(),
    }


@functools.cache
def _checkout() -> str:
    """A hash of the source, since many checkouts have one version. Line ends do not count."""
    root = Path(netsim.__file__).parent
    files = (f.relative_to(root) for f in root.rglob("*.py"))
    # Editors leave copies, under names that no module has.
    names = sorted(
        f.as_posix() for f in files if all(map(str.isidentifier, f.with_suffix("").parts))
    )
    source = b"".join((root / name).read_bytes() for name in names).replace(b"\r\n", b"\n")
    return f"{zlib.crc32(source):08x}"


@functools.cache
def library_versions() -> dict[str, str]:
    """What is stored with results."""
    libraries = ("numpy", "scipy", "numba", "pandas", "xarray", "distributed")
    own = {"netsim": netsim.__version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in libraries}
