"""Lets the mean field go on from a state, and keeps its own, in the arrays that kernels use for theirs."""

import numpy as np

from rxdsl.arrays import Array
from rxdsl.kernels.core.states import NOT_BEGUN, States
from rxdsl.model import expressions
from rxdsl.solvers.ode.integration import Integrator
from rxdsl.spaces.patches.individuals import IndividualSetup


def restore(work: Integrator, setup: IndividualSetup, states: States, row: int, timers: Array) -> None:
    """`work` starts at the time of the state."""
    tables = setup.tables
    totals = setup.x.copy()
    totals[states.kept[: states.restored]] = states.slots[row, : states.restored]
    patches = np.tile(totals, (setup.network.n_nodes, 1))
    patches[:, states.kept_locally] = states.values[row]
    work.x = patches[:, : tables.slots.counts].T.copy()
    for variable, slot in zip(work.patch_variables, tables.variables, strict=True):
        work.field.locals[variable] = patches[:, slot]
    for place, event in enumerate(work.definition.triggered_events):
        slot = tables.events.truths + place
        truths = patches[:, slot] if event.in_each_patch else totals[[slot]]
        work.truths[work.first_truth[place] : work.first_truth[place + 1]] = (truths != 0).tolist()
    if states.heads[row]["has_rung"]:
        work.is_past = (timers["is_past"] != 0).tolist()
        work.actions.skip_records(work.t)
    work.use(work.values)


def keep(work: Integrator, setup: IndividualSetup, states: States, row: int) -> None:
    tables = setup.tables
    slots = tables.slots
    totals = setup.x.copy()
    patches = setup.template.copy()
    patches[:, : slots.counts] = np.maximum(work.x.T, work.field.least)
    totals[: slots.counts] = patches[:, : slots.counts].sum(axis=0)
    for name, slot in slots.parameters.items():
        totals[slot] = work.values.known[expressions.parameter(name)]
    for name, slot in (slots.pins | slots.notes).items():
        totals[slot] = name in work.values.overrides
    for variable, slot in zip(work.patch_variables, tables.variables, strict=True):
        patches[:, slot] = work.field.locals[variable]
    for place in range(len(work.definition.triggered_events)):
        truths = work.truths[work.first_truth[place] : work.first_truth[place + 1]]
        patches[:, tables.events.truths + place] = truths
        totals[tables.events.truths + place] = truths[0]
    states.heads[row] = work.t, work.t, np.nan, True, 0, NOT_BEGUN, 0
    states.slots[row] = totals[states.kept]
    states.values[row] = patches[:, states.kept_locally]
