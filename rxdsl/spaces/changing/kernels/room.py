"""What a run can lack room for. Python then makes more and starts again, so no result depends on how much there was."""

from rxdsl.jit.compiler import routine
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import NO_ROOM, RUNNING

NODES, EDGES, SEATS, HISTORY = range(4)


@routine
def lack_room(what: int, run: Run) -> None:
    """This also holds for a run that has just ended."""
    if run.status <= RUNNING:
        run.status = NO_ROOM
        run.offence = what
