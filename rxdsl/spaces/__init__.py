"""Lowers a definition to the tables that kernels read."""
