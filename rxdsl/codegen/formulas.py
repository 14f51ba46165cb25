"""Writes the code behind a table of formulas: one branch for each shape."""

import functools
from typing import Any

from rxdsl import limits
from rxdsl.codegen.classes import GeneratedClass, comment, indented, key_of, structure_of
from rxdsl.errors import ModelError
from rxdsl.lowering.slots import FormulaTable, Slots, slots_read
from rxdsl.model.expressions import walk

_PURPOSES = {
    "Moments": "The mean and the variance of each burst.",
    "Rates": "The rates that are more than a constant times the number of matches.",
    "RateBounds": "The rates again, with the bounds that leaps need.",
    "ConditionBounds": "The conditions again, with the bounds that leaps need.",
    "Steps": "The rates of a step and what its events assign, with a run in each lane.",
    "Timely": "What reads only the time and fixed parameters, and so is the same for many runs.",
    "Fluxes": "The terms of the differential equations that are more than mass action.",
    "Pulses": "What in those reads only the time, with the bounds that find a pulse.",
    "Jumps": "The moments at which those jump.",
    "Bursts": "The coefficients that are computed at each firing.",
    "Conditions": "The conditions of `when` and `stop when`.",
    "Thresholds": "The moments that conditions compare the time with.",
    "Amounts": "What events assign or move.",
    "Variables": "The values that variables are given, and the conditions of `where`.",
    "Curves": "The hazards and survival functions that are expressions; `t` is the age.",
    "Inputs": "The arguments of the laws of measurements.",
    "Arguments": "The arguments of laws that vary during a run.",
}


def formulas_class(name: str, table: FormulaTable, slots: Slots, with_bounds: bool = False) -> GeneratedClass | None:
    """No code is needed if each formula is a single slot."""
    if len(table.shapes) == 1:
        return None
    size = sum(max(len(part.args) - 1, 1) for shape in table.shapes for part in walk([shape]) if part.args)
    most = limits.EQUATION_OPERATIONS if name in ("Fluxes", "Pulses") else limits.CODE_OPERATIONS
    if size > most:
        needed = f"the model's {name.lower()} need {size:,} operations of code"
        hint = "formulas of the same form count once, and plain mass action not at all"
        raise ModelError.of(f"{needed}, and the limit is {most:,}", hint)
    key = key_of(name, with_bounds, structure_of(table.shapes))
    return GeneratedClass(key, functools.partial(_write, name, table, slots, with_bounds))


def _write(name: str, table: FormulaTable, slots: Slots, with_bounds: bool) -> list[str]:
    """The lines of a subclass of `Formulas`."""
    from rxdsl.codegen.printer import IntervalPrinter, KernelPrinter

    lines = [f'"""{_PURPOSES[name]} Formulas of one form share a branch."""']
    lines += ["", "def value(self, formula, x, t, random):"]
    lines += indented(_branches(table, slots, KernelPrinter(), "x[{0}]"))
    if with_bounds:
        lines += ["", "def bounds(self, formula, low, high, t):"]
        lines += indented(_branches(table, slots, IntervalPrinter(), "low[{0}], high[{0}]"))
    return [f"class {name}(Formulas):", *indented(lines)]


def _branches(table: FormulaTable, slots: Slots, printer: Any, reading: str) -> list[str]:
    """The comments are those of the first formula of each shape."""
    from rxdsl.codegen.builder import SympyBuilder

    lines = ["shape = self.shapes[formula]", "first = self.first[formula]", "slots = self.slots"]
    shapes = table.arrays["shapes"].tolist()
    for number, shape in enumerate(table.shapes[1:], 1):
        formula = shapes.index(number)
        branch = []
        for index, slot in enumerate(slots_read(table.formulas[formula])):
            branch.append(f"a{index} = {reading.format(f'slots[first + {index}]')}{comment(slots.describe(slot))}")
        assignments, value = SympyBuilder([shape], "a{}".format).build(shape)
        branch += map(printer.doprint, assignments)
        branch.append(f"return {printer.doprint(value.as_number())}")
        lines += [f"if shape == {number}:{comment(_users(table, formula, shapes.count(number)))}", *indented(branch)]
    return [*lines, f"return {reading.format('slots[first]')}"]


def _users(table: FormulaTable, first: int, count: int) -> str:
    if not table.titles:
        return ""
    return table.titles[first] if count == 1 else f"{table.titles[first]}, and {count - 1:,} more"
