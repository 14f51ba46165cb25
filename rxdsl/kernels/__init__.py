"""Numba building blocks. Nothing here knows about models, Lark or sympy."""
