"""A lab for time series on networks: simulate, fit, test and study network autoregressions."""

import lazy_loader

from netsim import _pickles  # noqa: F401

__version__ = "0.1.0"

# The public names are listed in __init__.pyi and load on first use, which keeps start-up short.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
