"""Hands a routine to Numba's types and operations straight from its syntax tree.

Numba itself rebuilds the control flow from bytecode and solves for the types in rounds, which takes most of its time.
Kernel code is plain enough for one pass. What is not goes the usual way, and the result is the same.
"""
