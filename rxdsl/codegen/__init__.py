"""Writes, caches and loads the Numba module of a model."""
