"""Writes one step of the direct method as straight-line code, for `kernels.population.lanes`."""

from collections.abc import Iterable

import numpy as np

from rxdsl.arrays import Array
from rxdsl.codegen.printer import ATOM, PRODUCT, Printer, indented
from rxdsl.diagnostics import printable
from rxdsl.kernels.population.lanes import FIELDS, table_of
from rxdsl.kernels.population.reactions import LARGEST_INLINE
from rxdsl.lowering.population.tables import PopulationTables
from rxdsl.lowering.slots import slots_read
from rxdsl.model.expressions import Expr
from rxdsl.model.printing import show_reaction

PART = 2  # rates are added up in parts, since one long sum would leave the processor waiting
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
        place = channel % PART
        lines.append(f"part {'+' * bool(place)}= {term}{note}")
        is_last = place == PART - 1 or channel == len(rules) - 1
        lines.append(f"sums[{channel}] = {'total = ' * is_last}{'total + ' * (channel >= PART)}part")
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
    """Each count looks up its change in a table, by the number of running sums that the point has passed."""
    lines = ["x, sums, point = self.x, self.sums, self.point()"]
    for first in range(0, len(changes), FIELDS):
        rows, rules = changes[first : first + FIELDS], tables.definition.rules[first : first + FIELDS]
        lines.append("")
        for channel in range(first, min(first + FIELDS + 1, len(changes))):
            edge = f"sums[{channel - 1}]" if channel else "0.0"
            lines.append(f"place {'+' * (channel > first)}= maths.where(point >= {edge}, 1, 0)")
        for index in np.flatnonzero(rows.any(0)).tolist():
            column = rows[:, index].tolist()
            words = (f"{rule.label} {change:+}" for rule, change in zip(rules, column, strict=True) if change)
            note = _comment(f"{tables.slots.describe(index)}: {', '.join(words)}")
            for size in (1 << bit for bit in range(max(map(abs, column)).bit_length())):
                if table := table_of([np.sign(change) * bool(abs(change) & size) for change in column]):
                    lines.append(f"x[{index}] = lanes.plus(x[{index}], {size}.0, {table:#x}, place){note}")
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
