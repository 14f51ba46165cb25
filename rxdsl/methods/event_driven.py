"""Event-driven simulation on a network or on contacts (Masuda and Vestergaard 2022, sections 4.7 and 5.5).

It schedules only the transmissions that can happen. It wins wherever each wait
is settled when its match begins.
"""

from typing import Any

import numpy as np

from rxdsl.graphs.contacts import Contacts
from rxdsl.graphs.network import Network
from rxdsl.jit.memory import allocate
from rxdsl.kernels.schedulers.next_reaction import NextReactionScheduler
from rxdsl.lowering.parts import Parts
from rxdsl.methods.engines import Engine, Machine, loop_description, looping
from rxdsl.methods.method import Method, Problem, Use
from rxdsl.methods.uses import too_many_arcs
from rxdsl.model.records.rules import After, ByChance
from rxdsl.spaces.contacts.kernels.event_driven import EventDrivenContacts, TrialsFirst
from rxdsl.spaces.contacts.space import CONTACTS
from rxdsl.spaces.contacts.tables import ContactSetup, ContactTables
from rxdsl.spaces.network.kernels.calendar_queue import CalendarQueue, room_for
from rxdsl.spaces.network.kernels.event_driven import EventDriven
from rxdsl.spaces.network.kernels.nodes import Nodes
from rxdsl.spaces.network.kernels.transmissions import CalendarScheduler, Transmissions
from rxdsl.spaces.network.matches import MatchSetup, MatchTables
from rxdsl.spaces.network.space import NETWORK


def _fields(setup: MatchSetup, parts: Parts, nodes: Nodes) -> dict[str, Any]:
    own = {"gone": allocate(setup.network.n_nodes), "fitting": allocate(_most_arcs(setup.network), np.uint32)}
    return setup.fields(parts, nodes) | own


def _most_arcs(network: Network) -> int:
    """Of one node, which may have an edge to another in each layer."""
    return network.n_nodes * max(len(network.layers), 1)


def _description(space: type[EventDriven]) -> str:
    return f"{loop_description(NextReactionScheduler)} What is scheduled is decided by {space.__module__}."


class EventDrivenOnNetwork(Engine[MatchSetup]):
    """On a fixed graph."""

    description = _description(Transmissions)

    def assemble(self, setup: MatchSetup, parts: Parts) -> Machine:
        nodes = setup.local_state(parts)
        plain = NextReactionScheduler.for_laws(room_for(setup.channels), nodes.laws)
        fields = _fields(setup, parts, nodes)
        calendar = CalendarQueue.around(plain.table.queue, nodes.graph, fields["gone"])
        scheduler = CalendarScheduler(**plain.fields(), calendar=calendar)
        space = Transmissions(**fields, doses=allocate(_most_arcs(setup.network)), calendar=calendar)
        return looping(setup.run(parts, nodes), space, scheduler)


class EventDrivenOnContacts(Engine[ContactSetup]):
    """On contacts, without a step for each of them."""

    description = _description(EventDrivenContacts)

    def assemble(self, setup: ContactSetup, parts: Parts) -> Machine:
        nodes = setup.local_state(parts)
        plain = NextReactionScheduler.for_laws(setup.channels + 1, nodes.laws)
        space = EventDrivenContacts(**_fields(setup, parts, nodes), queue=plain.table.queue, **setup.exposures())
        scheduler = TrialsFirst(**plain.fields(), trials=space.trials, trial_times=space.trial_times)
        return looping(setup.run(parts, nodes), space, scheduler)


def _objection_on_contacts(tables: ContactTables, problem: Problem) -> str | None:
    """Why the transmissions of a pair cannot be booked ahead, if so."""
    if reason := _unsettled(tables):
        return reason
    contacts = problem.network
    if tables.definition.steps:
        return "it does not know who is in contact when a rule acts on `neighbors`"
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


def _unsettled(tables: MatchTables) -> str | None:
    """Why some wait is not settled when its match begins."""
    if tables.definition.clocks:
        return "it has no named clocks"
    if tables.reads_neighbours:
        return "it keeps no counts of neighbours"
    for rule, oriented in zip(tables.rules, tables.oriented, strict=True):
        if oriented.rate in tables.followed and (cause := tables.unsettled(oriented.rate)):
            return f"`{rule.label}` follows {cause}, so its waits cannot be settled in advance"
    return None


def _objection_on_a_network(tables: MatchTables, problem: Problem) -> str | None:
    return _unsettled(tables) or too_many_arcs(tables, problem)


METHOD = Method(
    name="event-driven",
    summary="schedules each transmission that comes before its source recovers",
    uses=[
        Use(NETWORK.clocks, lambda tables, options: EventDrivenOnNetwork(), _objection_on_a_network),
        Use(CONTACTS.clocks, lambda tables, options: EventDrivenOnContacts(), _objection_on_contacts),
    ],
    drawback="with constant rates, phantom events need no heap",
    can_go_on=False,
)
