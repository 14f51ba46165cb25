"""Writes one step of the direct method as straight-line code, for `kernels.lanes`."""

from collections.abc import Iterable

import numpy as np

from rxdsl.codegen.printer import ATOM, PRODUCT, Printer, indented
from rxdsl.diagnostics import printable
from rxdsl.kernels.reactions import LARGEST_INLINE
from rxdsl.kernels.views import Array
from rxdsl.model.expressions import Expr
from rxdsl.model.printing import show_reaction
from rxdsl.spaces.population import PopulationTables
from rxdsl.spaces.slots import slots_read

_read = "x{}".format


def _comment(text: str) -> str:
    return f"  # {printable(text)[:80]}" if text else ""


def step_class(tables: PopulationTables) -> list[str]:
    definition, slots = tables.definition, tables.slots
    changes = np.zeros((len(definition.rules), slots.counts), np.int64)
    for channel, rule in enumerate(definition.rules):
        for name, change in definition.changes(rule).items():
            changes[channel, slots.species[name]] = change
    has_bursts = np.array([bool(definition.bursts(rule)) for rule in definition.rules])
    special = has_bursts | (abs(changes) > LARGEST_INLINE).any(1)
    changes[special] = 0
    body = [
        '"""Every variable is a vector, with one number for each run."""',
        "",
        "def add_rates(self):",
        *indented([*_sums(tables), *_aim(np.flatnonzero(special).tolist())]),
        "",
        "def fire(self):",
        *indented([*_update(tables, changes), *_conditions(tables)]),
    ]
    return ["class Step(lanes.Block):", *indented(body)]


def _loads(tables: PopulationTables, exprs: Iterable[Expr]) -> list[str]:
    read = sorted({index for expr in exprs for index in slots_read(expr)})
    return [f"x{index} = x[{index}]{_comment(tables.slots.describe(index))}" for index in read]


def _sums(tables: PopulationTables) -> list[str]:
    rules, checked = tables.definition.rules, False
    rates = [tables.rate(channel) for channel in range(len(rules))]
    lines = ["x, sums = self.x, self.sums", *_loads(tables, rates), ""]
    printer = Printer(rates, lines, _read)
    for channel, rule in enumerate(rules):
        term = printer.code(rates[channel]).as_number().within(PRODUCT)
        if not tables.is_elementary(channel):  # an elementary rate is a product of checked numbers
            lines += [f"rate = {term}", f"valid {'&' * checked}= rate >= 0.0"]
            term, checked = "rate", True
        note = _comment(f"{rule.label}: {show_reaction(rule)}")
        lines.append(f"sums[{channel}] = total = {'total + ' * bool(channel)}{term}{note}")
    return lines + ["total = maths.where(valid, total, maths.NAN)"] * checked


def _aim(special: list[int]) -> list[str]:
    if not special:
        return ["self.aim(total)"]
    lines = ["point = self.aim(total)", "", "# These reactions are left to the scalar code."]
    for channel in special:
        below = f"(point < sums[{channel - 1}]) | " * bool(channel)
        lines.append(f"self.hold_unless({below}(point >= sums[{channel}]))")
    return lines


def _update(tables: PopulationTables, changes: Array) -> list[str]:
    """A count changes by a sum of step functions of the point. This order needs the fewest registers."""
    jumps = np.diff(changes, axis=0, prepend=0)
    lines = ["x, sums, point = self.x, self.sums, self.point()"]
    for channel in np.flatnonzero(jumps.any(1)):
        edge, label = f"sums[{channel - 1}]" if channel else "0.0", tables.definition.rules[channel].label
        lines += ["", f"past = maths.where(point >= {edge}, 1, 0){_comment(f'{label}, or a later rule')}"]
        for index in np.flatnonzero(jumps[channel]).tolist():
            jump = int(jumps[channel, index])
            term = f"{abs(jump)} * past" if abs(jump) > 1 else "past"
            if jumps[:channel, index].any():
                lines.append(f"change{index} {'+' if jump > 0 else '-'}= {term}")
            else:
                lines.append(f"change{index} = {'-' * (jump < 0)}{term}")
            if not jumps[channel + 1 :, index].any():
                note = _comment(tables.slots.describe(index))
                lines.append(f"x[{index}] = lanes.plus(x[{index}], change{index}){note}")
    return lines


def _conditions(tables: PopulationTables) -> list[str]:
    conditions = tables.events.conditions.formulas
    if not conditions:
        return ["return 0"]
    lines = ["", "# Compare each condition with its last value.", "t = self.now()", *_loads(tables, conditions)]
    printer = Printer(conditions, lines, _read)
    for position, condition in enumerate(conditions):
        truth = printer.code(condition).as_truth().within(ATOM)
        lines.append(f"changed {'|' * bool(position)}= {truth} ^ (x[{tables.events.truths + position}] != 0.0)")
    return [*lines, "return simd.lane_bits(changed)"]
