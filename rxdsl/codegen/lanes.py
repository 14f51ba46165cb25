"""Writes one step of the direct method as straight-line code, for `spaces.population.kernels.lanes`."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from rxdsl.codegen.classes import GeneratedClass, comment, indented, key_of, structure_of
from rxdsl.lowering.slots import slots_read
from rxdsl.model.expressions import Expr
from rxdsl.model.printing import show_reaction
from rxdsl.spaces.population.kernels.lanes import FIELDS
from rxdsl.spaces.population.kernels.reactions import LARGEST_INLINE
from rxdsl.spaces.population.tables import PopulationTables

PART = 2  # rates are added up in parts, since one long sum would leave the processor waiting


def step_class(tables: PopulationTables) -> GeneratedClass:
    step = _Step(tables)
    return GeneratedClass(step.key(), step.write)


class _Step:
    """The class `Step` of one model."""

    def __init__(self, tables: PopulationTables) -> None:
        self._slots = tables.slots
        self._rules = tables.rules
        self._rates = [tables.rate(channel) for channel in range(len(tables.rules))]
        self._is_elementary = [tables.is_elementary(channel) for channel in range(len(tables.rules))]
        self._conditions = tables.events.conditions.formulas
        self._truths = tables.events.truths
        self._changes = np.zeros((len(tables.rules), tables.slots.counts), np.int64)
        for channel, rule in enumerate(tables.rules):
            for name, change in tables.definition.changes(rule).items():
                self._changes[channel, tables.slots.species[name]] = change
        has_bursts = np.array([bool(tables.definition.bursts(rule)) for rule in tables.rules])
        self._scalar = np.flatnonzero(has_bursts | (abs(self._changes) > LARGEST_INLINE).any(1)).tolist()
        self._changes[self._scalar] = 0

    def key(self) -> str:
        conditions = (self._truths, structure_of(self._conditions)) if self._conditions else None
        rates = structure_of(self._rates), self._is_elementary
        return key_of("Step", rates, self._changes.tolist(), self._scalar, conditions)

    def write(self) -> list[str]:
        tables, update = self._update()
        body = [
            '"""Every variable is a vector, with one number for each run."""',
            "",
            "def add_rates(self):",
            *indented([*self._sums(), *self._aim()]),
            "",
            "def fire(self):",
            *indented([*update, *self._tests()]),
        ]
        return [*tables, "class Step(lanes.Block):", *indented(body)]

    def _loads(self, exprs: Iterable[Expr]) -> list[str]:
        read = sorted({index for expr in exprs for index in slots_read(expr)})
        return [f"x{index} = x[{index}]{comment(self._slots.describe(index))}" for index in read]

    def _sums(self) -> list[str]:
        """The running sums of the rates. An elementary rate is a product of checked numbers, and needs no check."""
        builder, printer = _sympy_tools(self._rates)
        lines = ["x = self.x", "sums = self.sums", *self._loads(self._rates), ""]
        has_checks = False
        for channel, rule in enumerate(self._rules):
            assignments, rate = builder.build(self._rates[channel])
            lines += map(printer.doprint, assignments)
            lines.append(f"rate = {printer.doprint(rate.as_number())}{comment(f'{rule.label}: {show_reaction(rule)}')}")
            if not self._is_elementary[channel]:
                lines.append("valid &= rate >= 0.0" if has_checks else "valid = rate >= 0.0")
                has_checks = True
            lines.append("part += rate" if channel % PART else "part = rate")
            running_sum = "total + part" if channel >= PART else "part"
            if channel % PART == PART - 1 or channel == len(self._rules) - 1:
                running_sum = f"total = {running_sum}"
            lines.append(f"sums[{channel}] = {running_sum}")
        if has_checks:
            lines.append("total = maths.where(valid, total, maths.NAN)")
        return lines

    def _aim(self) -> list[str]:
        if not self._scalar:
            return ["self.aim(total)"]
        lines = ["point = self.aim(total)", "", "# These reactions are left to the scalar code."]
        for channel in self._scalar:
            below = f"(point < sums[{channel - 1}]) | " if channel else ""
            lines.append(f"self.hold_unless({below}(point >= sums[{channel}])){comment(self._rules[channel].label)}")
        return lines

    def _update(self) -> tuple[list[str], list[str]]:
        """The tables of changes, and the code in which each count looks up its change by the rule that fired."""
        tables: list[str] = []
        lines = ["x = self.x", "sums = self.sums", "point = self.point()"]
        for first in range(0, len(self._changes), FIELDS):
            rows = self._changes[first : first + FIELDS]
            lines += ["", "# The rule that fires is the number of running sums that the point has passed."]
            for channel in range(first, min(first + FIELDS + 1, len(self._changes))):
                edge = f"sums[{channel - 1}]" if channel else "0.0"
                lines.append(f"place {'+=' if channel > first else '='} maths.where(point >= {edge}, 1, 0)")
            for index in np.flatnonzero(rows.any(0)).tolist():
                changes = {place: change for place, change in enumerate(rows[:, index].tolist()) if change}
                words = ", ".join(f"{self._rules[first + place].label} {by:+}" for place, by in changes.items())
                note = comment(f"{self._slots.describe(index)}: {words}")
                for size in _binary_parts(changes.values()):
                    name = f"CHANGES_{len(tables)}"
                    tables.append(f"{name} = lanes.table_of({changes}, {size}){note}")
                    lines.append(f"x[{index}] = lanes.plus(x[{index}], {size}.0, {name}, place){note}")
        return ["# What each rule, by its place, adds to a count.", *tables, "", ""], lines

    def _tests(self) -> list[str]:
        """The lines that end a step, and return the lanes in which a condition changed."""
        if not self._conditions:
            return ["return 0"]
        builder, printer = _sympy_tools(self._conditions)
        lines = ["", "# Compare each condition with its last value.", "t = self.now()", *self._loads(self._conditions)]
        for position, condition in enumerate(self._conditions):
            assignments, truth = builder.build(condition)
            lines += map(printer.doprint, assignments)
            differs = f"{printer.truth_operand(truth.as_truth())} ^ (x[{self._truths + position}] != 0.0)"
            lines.append(f"changed {'|=' if position else '='} {differs}")
        return [*lines, "return simd.lane_bits(changed)"]


def _binary_parts(changes: Iterable[int]) -> list[int]:
    """The powers of two that these are sums of."""
    sizes = [abs(change) for change in changes]
    powers = (1 << bit for bit in range(max(sizes).bit_length()))
    return [power for power in powers if any(size & power for size in sizes)]


def _sympy_tools(roots: Sequence[Expr]) -> tuple[Any, Any]:
    from rxdsl.codegen.builder import SympyBuilder
    from rxdsl.codegen.printer import KernelPrinter

    return SympyBuilder(roots, "x{}".format), KernelPrinter()
