"""Writes one step of the direct method as straight-line code, for `kernels.lanes`."""

import numpy as np

from rxdsl.codegen.printer import ATOM, PRODUCT, Printer, indented
from rxdsl.diagnostics import printable
from rxdsl.kernels.reactions import LARGEST_INLINE
from rxdsl.model.printing import show_reaction
from rxdsl.spaces.population import PopulationTables
from rxdsl.spaces.slots import slots_read

_read = "x{}".format


def _comment(text: str) -> str:
    return f"  # {printable(text)[:80]}" if text else ""


def step_class(tables: PopulationTables) -> list[str]:
    definition, slots = tables.definition, tables.slots
    rates = [tables.rate(channel) for channel in range(len(definition.rules))]
    changes = np.zeros((len(rates), slots.counts), np.int64)
    for channel, rule in enumerate(definition.rules):
        for name, change in definition.changes(rule).items():
            changes[channel, slots.species[name]] = change
    special = [bool(definition.bursts(rule)) for rule in definition.rules] | (
        abs(changes) > LARGEST_INLINE
    ).any(1)
    changes[special] = 0
    read = {index for expr in (*rates, *tables.events.conditions.formulas) for index in slots_read(expr)}
    read.update(np.flatnonzero(changes.any(0)).tolist())

    lines = [
        "x = self.x",
        *(f"x{index} = x[{index}]{_comment(slots.describe(index))}" for index in sorted(read)),
    ]
    lines += ["", "# The running sum of the rates.", *_sums(tables)]
    lines += ["", "# Draw the next firing.", *_choice(len(rates), np.flatnonzero(special).tolist())]
    lines += ["", "# `past3` is 1 if the reaction is number 3 or a later one.", *_update(changes)]
    if tables.events.conditions.formulas:
        lines += ["", "# Look for conditions that have changed.", *_conditions(tables)]
    body = [
        '"""Fires one reaction in each lane. Every variable is a vector, with one number for each run."""',
        "",
    ]
    return ["class Step(Block):", *indented([*body, "def step(self):", *indented(lines)])]


def _sums(tables: PopulationTables) -> list[str]:
    rules, lines, checked = tables.definition.rules, [], []
    rates = [tables.rate(channel) for channel in range(len(rules))]
    printer = Printer(rates, lines, _read)
    for channel, rule in enumerate(rules):
        term = printer.code(rates[channel]).as_number().within(PRODUCT)
        if not tables.is_elementary(channel):  # an elementary rate is a product of checked numbers
            lines.append(f"rate{channel} = {term}")
            lines.append(f"valid {'&' * bool(checked)}= rate{channel} >= 0.0")
            checked.append(channel)
            term = f"rate{channel}"
        before = f"sum{channel - 1} + " if channel else ""
        lines.append(f"sum{channel} = {before}{term}{_comment(f'{rule.label}: {show_reaction(rule)}')}")
    last = f"sum{len(rules) - 1}"
    return [*lines, f"total = maths.where(valid, {last}, maths.NAN)" if checked else f"total = {last}"]


def _choice(channels: int, special: list[int]) -> list[str]:
    lines = ["point = self.point(total)"]
    for position, channel in enumerate(special):
        test = f"(point >= sum{channel})" + f" | (point < sum{channel - 1})" * bool(channel)
        lines.append(f"plain {'&' * bool(position)}= {test}  # reaction {channel} needs the scalar code")
    lines += [f"going = self.elapse(total, {'plain' if special else 'True'})", "if self.held:"]
    saved = [f"self.sums[{channel}] = sum{channel}" for channel in range(channels)]
    return [*lines, *indented([*saved, "point = maths.where(going, point, maths.NAN)"])]


def _update(changes: np.ndarray) -> list[str]:
    """A count changes by a sum of step functions of the point."""
    jumps = np.diff(changes, axis=0, prepend=0)
    lines = [
        f"past{channel} = maths.where(point >= {f'sum{channel - 1}' if channel else '0.0'}, 1.0, 0.0)"
        for channel in np.flatnonzero(jumps.any(1))
    ]
    for index in np.flatnonzero(jumps.any(0)):
        terms = "".join(
            f" {'+' if jump > 0 else '-'} {f'{abs(jump)}.0 * ' * (abs(jump) != 1)}past{channel}"
            for channel, jump in enumerate(jumps[:, index].tolist())
            if jump
        )
        terms = terms[3:] if terms[1] == "+" else "-" + terms[3:]
        lines.append(f"x[{index}] = x{index} = x{index} + ({terms})")
    return lines


def _conditions(tables: PopulationTables) -> list[str]:
    conditions, lines = tables.events.conditions.formulas, ["t = self.now()"]
    printer = Printer(conditions, lines, _read, prefix="w")
    for position, condition in enumerate(conditions):
        truth = printer.code(condition).as_truth().within(ATOM)
        lines.append(
            f"changed {'|' * bool(position)}= {truth} ^ (x[{tables.events.truths + position}] != 0.0)"
        )
    return [*lines, "self.watch(changed)"]
