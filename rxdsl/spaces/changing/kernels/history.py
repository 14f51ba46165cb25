"""What runs leave of their graphs: the changes for `events`, and for `per_node` what no fixed array holds."""

from rxdsl.arrays import Array
from rxdsl.jit.compiler import cold
from rxdsl.jit.memory import section
from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.spaces.changing.kernels.room import HISTORY, lack_room


class HistoryLog(Struct):
    """Rows of floats."""

    rows: Array
    width: int
    has_changes: int
    size: int = 0
    rule: int = -1  # that is firing

    @cold
    def add(self, kind: int, node: int, partner: int, state: int, run: Run) -> Array:
        """Returns the row."""
        if (self.size + 1) * self.width > len(self.rows):
            lack_room(HISTORY, run)
            self.size = 0
        row = section(self.rows, self.size * self.width, self.width)
        self.size += 1
        row[0] = run.number
        row[1] = run.time
        row[2] = kind
        row[3] = self.rule
        row[4] = node
        row[5] = partner
        row[6] = state
        return row
