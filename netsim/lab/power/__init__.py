"""The real size and power of the linearity tests on a user's own series and graph."""

from netsim.lab.power.analysis import power

__all__ = ["power"]
