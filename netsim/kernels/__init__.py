"""Numba kernels: plain arrays in and out, serial, free of the GIL, and cached."""
