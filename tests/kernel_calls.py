"""Calls kernel code from a test."""

import numba

from rxdsl.kernels.jit import compiler


def compiled(function, struct):
    """`function(struct, steps)`, for structs of this one's type."""
    return compiler.entry(function, (struct._numba_type_, numba.int64), is_for_python=True).call
