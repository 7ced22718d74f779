"""Tools for testing your own methods: Hypothesis strategies, and a check of p-values."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
