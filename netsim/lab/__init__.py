"""Monte Carlo studies: their description, running, storage and summaries."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["analyses"])
