"""Writes the code behind a table of formulas: one branch for each shape."""

from rxdsl import limits
from rxdsl.codegen.printer import IntervalPrinter, Printer, indented
from rxdsl.errors import ModelError
from rxdsl.lowering.slots import FormulaTable, slots_read
from rxdsl.model.expressions import Expr, walk

_PURPOSES = {
    "Moments": "The mean and the variance of each burst.",
    "Rates": "The rates that are more than a constant times the number of matches.",
    "Bursts": "The coefficients that are computed at each firing.",
    "Conditions": "The conditions of `when` and `stop when`.",
    "Thresholds": "The moments that conditions compare the time with.",
    "Amounts": "What events assign or move.",
    "Variables": "The values that node variables are given.",
    "Curves": "The hazards and survival functions that are expressions; `t` is the age.",
    "Arguments": "The arguments of laws that vary during a run.",
}


def formulas_class(name: str, table: FormulaTable, bounds: bool = False) -> list[str]:
    """No code is needed, and none is returned, if each formula is a single slot."""
    if len(table.shapes) == 1:
        return []
    if (
        size := sum(max(len(part.args) - 1, 1) for shape in table.shapes for part in walk([shape]) if part.args)
    ) > limits.CODE_OPERATIONS:
        message = (
            f"the model's {name.lower()} need {size:,} operations of code, and the limit is {limits.CODE_OPERATIONS:,}"
        )
        raise ModelError.of(message, "formulas of the same form count once, and plain mass action not at all")
    lines = [f'"""{_PURPOSES[name]} `a0`, `a1`, ... are the slots that a formula reads."""', ""]
    lines += ["def value(self, formula, x, t, random):", *indented(_branches(table, Printer, "x[{0}]"))]
    if bounds:
        reading = "low[{0}], high[{0}]"
        lines += ["", "def bounds(self, formula, low, high, t):", *indented(_branches(table, IntervalPrinter, reading))]
    return [f"class {name}(Formulas):", *indented(lines)]


def _branches(table: FormulaTable, printer: type[Printer], reading: str) -> list[str]:
    lines = ["shape, first, slots = self.shapes[formula], self.first[formula], self.slots"]
    for number, shape in enumerate(table.shapes[1:], 1):
        lines += [f"if shape == {number}:", *indented(_branch(shape, printer, reading))]
    return [*lines, f"return {reading.format('slots[first]')}"]


def _branch(shape: Expr, printer: type[Printer], reading: str) -> list[str]:
    lines = [f"a{index} = {reading.format(f'slots[first + {index}]')}" for index in slots_read(shape)]
    result = printer([shape], lines, "a{}".format).code(shape).as_number()
    return [*lines, f"return {result.text}"]
