"""What all likelihoods share: one evaluation, and the class that makes it."""

import abc
import dataclasses
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import listed
from rxdsl.errors import ArgumentError
from rxdsl.inference.target import Target, refuse_moving
from rxdsl.results.snapshots import Snapshot
from rxdsl.runtime.inputs.cases import Cases
from rxdsl.runtime.inputs.seeds import Seeds
from rxdsl.runtime.parallel.control import Control


class Estimate(NamedTuple):
    """`reached` is the row of the data that no particle could give, or else the number of rows."""

    log_likelihood: float
    reached: int


class HiddenPath(NamedTuple):
    """One course of the model through the data."""

    inputs: Array  # [row of the data, input of the measured laws]
    state: Snapshot  # at the last row


class Estimator(abc.ABC):
    """Computes a likelihood, for one thread at a time. Each file of `inference.likelihoods` defines one."""

    RANK: ClassVar[int] = 0  # of those that suit a target, the highest is taken
    IS_NOISY: ClassVar[bool] = False  # its estimates are random, and improve with more particles

    def __init__(self, target: Target, particles: int, threads: int, has_paths: bool) -> None:
        self.target = target
        self.particles = particles
        self.threads = threads
        self.has_paths = has_paths  # whether `path` will be asked for

    @staticmethod
    @abc.abstractmethod
    def suits(target: Target) -> bool: ...

    @staticmethod
    def most_particles(target: Target, estimators: int) -> int:
        """That memory can hold, for each of so many."""
        return 2**31 - 1

    @abc.abstractmethod
    def estimate(self, values: Mapping[str, float], seed: int, control: Control) -> Estimate:
        """Raises `StoppedError` if `control` says to stop."""

    @abc.abstractmethod
    def path(self) -> HiddenPath:
        """Drawn from the last estimate, which must have reached the end."""


def case_of(target: Target, values: Mapping[str, float], seed: int) -> Cases:
    """The one case with these parameters."""
    inputs = target.study.inputs
    if lacking := [
        name for name in target.study.definition.priors if name not in values and name not in inputs.values.overrides
    ]:
        raise ArgumentError.of(f"the likelihood needs a value for {listed(lacking)}")
    refuse_moving(target.of_start, target.of_windows, values)
    columns = {name: np.array([value]) for name, value in values.items()}
    return Cases(dataclasses.replace(inputs, columns=columns, seeds=Seeds(seed)), np.zeros(1, int), range(1))
