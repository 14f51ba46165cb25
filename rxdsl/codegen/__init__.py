"""Writes, loads and caches the Numba module of a model."""
