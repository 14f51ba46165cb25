"""Notices a count that an event resets just before each sample, which therefore never shows it."""

import warnings
from collections.abc import Collection

import numpy as np

from rxdsl.arrays import Array
from rxdsl.errors import DataNotice
from rxdsl.model.expressions import ZERO, Expr, walk
from rxdsl.model.records.events import Assignment
from rxdsl.model.values import Values


def warn_of_resets(values: Values, times: Array, recorded: Collection[Expr]) -> None:
    definition = values.definition
    for event in definition.timed_events:
        later = times[1:][np.isfinite(times[1:])]
        resets = [one for one in event.actions if isinstance(one, Assignment) and one.value.expr is ZERO]
        if not (resets and event.every and len(later) > 1):
            continue
        first, period = values.schedule(event.time, event.every)
        ticks = (later - first) / (period or np.nan)
        if not ((ticks > -0.5) & (np.abs(ticks - ticks.round()) < 1e-9)).all():
            continue
        read = set(walk(recorded))
        for name in (one.target.value for one in resets if one.target.op == "species" and one.target in read):
            line = definition.source.line_of(event.span)
            words = f"the event on line {line} resets `{name}` at each time at which it is sampled, so it shows as 0"
            words += "; to count what happened between samples, write `observe cases = incidence(infection)`"
            warnings.warn(words, DataNotice, stacklevel=4)
