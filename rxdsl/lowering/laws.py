"""Lowers the laws that a model draws from."""

import functools
from typing import Any, NamedTuple

import numpy as np

from rxdsl.jit.memory import allocate
from rxdsl.kernels.core import laws
from rxdsl.laws.custom import Area
from rxdsl.laws.law import FINITE, Domain, Law
from rxdsl.lowering.parts import Code
from rxdsl.lowering.slots import FormulaTable, Slots, slot, slots_read
from rxdsl.model.expressions import Expr, substitute
from rxdsl.model.law_checks import MEMORY, can_tie, domains
from rxdsl.model.records.initials import Value
from rxdsl.model.records.rules import LawCall


class LawArgument(NamedTuple):
    """One that the kernel computes and checks."""

    call: LawCall
    title: str
    given: Value  # bound to slots
    domain: Domain
    slot: int
    floor: int


class _Lowered(NamedTuple):
    """A call of a law, with the slots of its arguments and the number of its curve."""

    call: LawCall
    places: list[int]
    parts: list["_Lowered"]
    curve: int


class LawTables:
    """Numbers the laws, and gives each argument a slot and a formula."""

    def __init__(self, slots: Slots) -> None:
        self._slots = slots
        self.numbers: dict[LawCall, int] = {}
        self.arguments: list[LawArgument] = []
        self._first = [0]
        self._memories = list[int]()
        self._lowered: list[_Lowered] = []
        self._curves: list[Expr] = []

    def add(self, call: LawCall, is_wait: bool) -> int:
        """The number of a law."""
        if call not in self.numbers:
            self.numbers[call] = len(self._lowered)
            self._lowered.append(self._lower(call, is_wait))
            self._memories += self._place(call, {"memory": MEMORY}, [call.memory]) if call.memory else [-1]
            self._first.append(len(self.arguments))
        return self.numbers[call]

    def reads(self, law: int) -> list[Expr]:
        return [argument.given.expr for argument in self.arguments[self._first[law] : self._first[law + 1]]]

    def _place(self, call: LawCall, titled: Any, given: Any) -> list[int]:
        bound = [Value(self._slots.bind(expr), span) for expr, span in given]
        if all(self._slots.is_constant(value.expr) for value in bound):
            return [value.expr.value for value in bound]
        places = {title: self._slots.fresh(None) for title in titled}
        for (title, domain), value in zip(titled.items(), bound, strict=True):
            self.arguments.append(LawArgument(call, title, value, domain, places[title], places.get(domain.floor, -1)))
        return list(places.values())

    def _lower(self, call: LawCall, is_wait: bool) -> _Lowered:
        places = self._place(call, domains(call, is_wait), call.arguments)
        parts = [self._lower(part, is_wait or call.form.NAME != "mixture") for part in call.parts]
        if call.curve:  # whatever varies is copied when the clock starts, as any other argument is
            curve = self._slots.bind(call.curve.expr)
            copies = {}
            for read in map(slot, slots_read(curve)):
                if not self._slots.is_constant(read):
                    copies[read] = slot(copy := self._slots.fresh(None))
                    self.arguments.append(
                        LawArgument(call, "expression", Value(read, call.curve.span), FINITE, copy, -1)
                    )
            self._curves.append(substitute(curve, copies))
        return _Lowered(call, places, parts, len(self._curves) - 1)

    @functools.cached_property
    def formulas(self) -> dict[str, FormulaTable]:
        """Once every law has been added."""
        given = (argument.given.expr for argument in self.arguments)
        return {"Arguments": FormulaTable.of(given), "Curves": FormulaTable.of(self._curves)}

    def _law(self, lowered: _Lowered, parts: Code) -> Law:
        """The struct of a law, around those of its parts."""
        call = lowered.call
        fields: dict[str, Any] = {"slots": np.array(lowered.places, np.uint32)}
        fields |= zip(("first", "second"), (self._law(part, parts) for part in lowered.parts), strict=False)
        if call.data:
            fields["data"] = np.sort(call.data.columns[0])
        if call.curve:
            fields |= {"curves": parts.formulas("Curves", self.formulas["Curves"]), "curve": lowered.curve}
            fields |= {"area": Area(**fields)} if call.form.NAME == "hazard" else {}
        return call.form(**fields)

    def kernel(self, parts: Code, channels: int) -> laws.Laws:
        """The laws as one thread uses them."""
        clocks = []
        kept = allocate(channels * any(call.memory for call in self.numbers))
        for lowered, memory in zip(self._lowered, self._memories, strict=True):
            clock = (laws.EquilibriumClock if lowered.call.equilibrium else laws.Clock)(law=self._law(lowered, parts))
            if memory >= 0:
                clock = laws.ClockWithMemory(law=clock, memory=memory, kept=kept)
            clocks.append(clock)
        rows = [(one.slot, one.floor, one.domain.least, one.domain.most, one.domain.is_whole) for one in self.arguments]
        arguments = np.array(rows, laws.ARGUMENT)
        formulas = parts.formulas("Arguments", self.formulas["Arguments"])
        return laws.Laws(
            can_tie=np.array([can_tie(call) for call in self.numbers], np.int8),
            choices=laws.Choices.of(clocks, {laws.waits, *parts.services}, parts.kernel, parts.stride),
            first_argument=np.array(self._first),
            arguments=arguments,
            formulas=formulas,
            kept=kept,
        )
