"""Event-driven simulation on a network or on contacts (Masuda and Vestergaard 2022, sections 4.7 and 5.5).

It schedules only the transmissions that can happen, and never cancels one. It wins wherever each wait
is settled when its match begins.
"""

from typing import Any

from rxdsl.graphs.contacts import Contacts
from rxdsl.kernels.contacts.event_driven import EventDrivenContacts, TrialsFirst
from rxdsl.kernels.core.loop import Loop
from rxdsl.kernels.jit.memory import allocate
from rxdsl.kernels.network.event_driven import EventDriven
from rxdsl.kernels.schedulers.next_reaction import NextReactionScheduler
from rxdsl.lowering.tables import Parts
from rxdsl.methods.engines import ClockEngine, Machine
from rxdsl.methods.method import Clocks, Inputs, Method, too_many_arcs
from rxdsl.model.definition import After, ByChance


class EventDrivenEngine(ClockEngine):
    def __init__(self, space: type[EventDriven]) -> None:
        super().__init__(NextReactionScheduler)
        self.needs_bounds = False
        self.description += f" What is scheduled is decided by {space.__module__}."

    def assemble(self, parts: Parts) -> Machine:
        run, setup, nodes = parts.run(), parts.setup, parts.setup.network.n_nodes
        sampler: Any = NextReactionScheduler.for_laws(setup.channels + 1, setup.laws(parts, run.local_state))
        fields = setup.fields(parts, run.local_state)
        fields |= {"queue": sampler.table.queue, "gone": allocate(nodes)}
        space: Any = EventDriven
        if parts.tables.kind == "contacts":
            space, fields = EventDrivenContacts, fields | setup.exposures()
            shared = {name: fields[name] for name in ("trials", "trial_times")}
            sampler = TrialsFirst(**{name: getattr(sampler, name) for name in sampler._fields}, **shared)
        return Machine(Loop(run=run, space=space(**fields), sampler=sampler), [run])


def _objection_on_contacts(inputs: Inputs) -> str | None:
    tables, _, contacts = inputs
    if tables.nodes_react:
        return "it keeps no degrees of the moment"
    for local in tables.edge_columns:
        if isinstance(contacts, Contacts) and contacts.varies(local.name):
            return f"`{local.name}` differs between the contacts of one pair"
    tried: set[frozenset[str]] = set()
    for rule, oriented in zip(tables.rules, tables.oriented, strict=True):
        if oriented.is_edge and isinstance(rule.timing, After):
            return f"the clock of `{rule.label}` starts anew in each contact"
        if isinstance(rule.timing, ByChance):
            if cause := tables.unsettled(oriented.rate):
                return f"the chance of `{rule.label}` follows {cause}"
            pair = frozenset(name for name, _ in rule.reactants)
            if pair in tried or rule.orderings == 2:
                return f"`{rule.label}` is one of several things that a trial of the same two states may do"
            tried.add(pair)
    return None


def _objection(inputs: Inputs) -> str | None:
    tables = inputs.tables
    if tables.definition.clocks:
        return "it has no named clocks"
    if tables.reads_neighbours:
        return "it keeps no counts of neighbours"
    for rule, oriented in zip(tables.rules, tables.oriented, strict=True):
        if oriented.rate in tables.followed and (cause := tables.unsettled(oriented.rate)):
            return f"`{rule.label}` follows {cause}, so its waits cannot be settled in advance"
    return _objection_on_contacts(inputs) if tables.kind == "contacts" else too_many_arcs(inputs)


METHOD = Method(
    name="event-driven",
    summary="schedules each transmission that comes before its source recovers",
    engine=lambda tables, options: EventDrivenEngine(EventDrivenContacts if tables.kind == "contacts" else EventDriven),
    drawback="with constant rates, phantom events need no heap",
    spaces=("network", "contacts"),
    clocks=Clocks.ALWAYS,
    objection=_objection,
)
