"""Readers of series, graphs and tables of nodes, and the bundled data."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
