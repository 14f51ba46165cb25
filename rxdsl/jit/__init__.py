"""How kernel code is written and compiled. Only these files touch Numba's internals."""
