"""Derives all random numbers of a call from its seed."""

import enum
import hashlib
from typing import NamedTuple

from rxdsl.arrays import Array
from rxdsl.kernels.numerics.random import key_for


class Purpose(enum.IntEnum):
    """The streams of one purpose are independent of those of any other."""

    RUNS = 0
    DRAWS = 1
    GRAPHS = 2
    PARTICLES = 3
    CHAINS = 4
    PREDICTIONS = 5


class Seeds(NamedTuple):
    """`legs` counts the calls behind the state that the runs go on from, so none of their numbers comes again."""

    seed: int
    legs: int = 0

    def of_runs(self) -> Array:
        return key_for(self.seed, Purpose.RUNS, self.legs) if self.legs else key_for(self.seed)

    def of_draws(self, name: str) -> Array:
        """For a parameter or an observable, whose draws depend on no other's."""
        number = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], "little")
        return key_for(self.seed, Purpose.DRAWS, self.legs, number)

    def of_graph(self, run: int) -> int:
        return int(key_for(self.seed, Purpose.GRAPHS, self.legs, run)[0]) >> 11

    def of_particles(self) -> Array:
        return key_for(self.seed, Purpose.PARTICLES)
