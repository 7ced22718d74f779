"""The version of the defaults, which stored runs keep."""

DEFAULTS_VERSION = 2
"""Raised whenever a default p-value, interval or forecast changes. A study's cells carry it."""
