"""Teaches Numba the kernel language. It is imported only when something must be compiled."""
