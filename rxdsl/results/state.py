"""The states that runs have ended in, as users hold them."""

from typing import Any

import numpy as np

from rxdsl.diagnostics import counted, number
from rxdsl.errors import ArgumentError
from rxdsl.results.snapshots import Snapshot


class NoSuchRunError(ArgumentError, IndexError):
    """It also ends a loop over a state."""


class State:
    """One state for each run. `state[[3, 3, 7]]` picks some, and `model.run(resume=state)` goes on from them."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    @property
    def time(self) -> float:
        """Where the samples of a continuation begin."""
        return self._snapshot.time

    def __len__(self) -> int:
        return len(self._snapshot)

    def __repr__(self) -> str:
        return f"<rxdsl state of {counted(len(self), 'run')} at t = {number(self.time)}>"

    def __getitem__(self, runs: Any) -> "State":
        """By a number, a slice, a list of numbers, or a truth for each run."""
        chosen = runs if isinstance(runs, slice) else np.ravel(runs)
        try:
            rows = np.arange(len(self))[chosen] if isinstance(runs, slice) or np.size(runs) else np.empty(0, int)
        except (IndexError, TypeError):
            hint = f"give numbers from 0 to {len(self) - 1}, or one truth for each run"
            raise NoSuchRunError.of("this is no choice among the runs of the state", hint) from None
        if not len(rows):
            raise ArgumentError.of("this choice leaves no run of the state")
        return State(self._snapshot.take(rows))
