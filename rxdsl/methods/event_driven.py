"""Event-driven simulation on a network (Masuda and Vestergaard 2022, sections 4.7 and 5.5).

It schedules only the transmissions that can happen, and never cancels one. It wins wherever each wait
is settled when its match begins.
"""

from typing import Any

import numpy as np

from rxdsl.kernels.clocks.timetable import ClockTimetable
from rxdsl.kernels.clocks.transmissions import Transmissions
from rxdsl.kernels.run import Run
from rxdsl.kernels.views import allocate
from rxdsl.methods.engines import ClockEngine
from rxdsl.methods.method import Clocks, Inputs, Method, too_many_arcs
from rxdsl.spaces.tables import Parts


class EventDrivenEngine(ClockEngine):
    def __init__(self) -> None:
        super().__init__(ClockTimetable)
        self.needs_bounds = False
        self.description += f" What is scheduled is decided by {Transmissions.__module__}."

    def space(self, parts: Parts, run: Run, sampler: Any) -> Any:
        nodes, fields = parts.setup.network.n_nodes, parts.setup.fields(parts, run.crowd)
        return Transmissions(**fields, queue=sampler.table.queue, gone=allocate(nodes), seen=allocate(nodes, np.uint8))


def _objection(inputs: Inputs) -> str | None:
    tables = inputs.tables
    if tables.definition.clocks:
        return "it has no named clocks"
    if tables.reads_neighbours:
        return "it keeps no counts of neighbours"
    for rule, oriented in zip(tables.rules, tables.oriented, strict=True):
        if oriented.rate in tables.followed and (cause := tables.unsettled(oriented.rate)):
            return f"`{rule.label}` follows {cause}, so its waits cannot be settled in advance"
    return too_many_arcs(inputs)


METHOD = Method(
    name="event-driven",
    summary="schedules each transmission that comes before its source recovers",
    engine=lambda tables, options: EventDrivenEngine(),
    drawback="with constant rates, phantom events need no heap",
    spaces=("network",),
    clocks=Clocks.ALWAYS,
    objection=_objection,
)
