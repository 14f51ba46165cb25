"""Calls kernel code from a test."""

from rxdsl.jit.backend.entries import entry
from rxdsl.jit.kinds import INT
from rxdsl.jit.machine import MachineCode


def compiled(function, struct):
    """`function(struct, steps)`, for structs of this one's type."""
    return MachineCode(entry(function, (struct._kind, INT))).call
