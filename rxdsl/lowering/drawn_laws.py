"""Lowers the laws after `~`, whose arguments become the inputs of `kernels.inference.law_kernel.LawKernel`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from rxdsl.jit.structs import Struct
from rxdsl.kernels.core.run import Run
from rxdsl.kernels.core.status import RUNNING
from rxdsl.kernels.inference.law_kernel import LawKernel
from rxdsl.kernels.numerics.random import Random
from rxdsl.lowering.laws import LawTables
from rxdsl.lowering.parts import Code
from rxdsl.lowering.slots import Slots
from rxdsl.model import expressions
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import ZERO, Expr, Reads, substitute, walk
from rxdsl.model.records.initials import Amount, Species, Value
from rxdsl.model.records.rules import LawCall
from rxdsl.model.values import Values


class _Nothing(Struct):
    """For the parts of a run that no law uses."""


class DrawnLaws:
    """The laws are lowered as those of a model whose only species are their inputs."""

    def __init__(self, definition: Definition, laws: Mapping[str, LawCall]) -> None:
        self.definition = definition
        self.calls = dict(laws)
        self.numbers = {name: number for number, name in enumerate(laws)}
        self.inputs: list[Expr] = []
        self.is_whole: list[bool] = []  # per input
        self.first_input = [0]
        self._species: dict[str, Species] = {}
        calls = []
        for name, law in laws.items():
            calls.append(self._on_inputs(law, name))
            self.first_input.append(len(self.inputs))
        bare = dataclasses.replace(definition, species=self._species, parameters={}, priors={})
        self.slots = Slots(bare)
        self.laws = LawTables(self.slots)
        for call in calls:
            self.laws.add(call, is_wait=False)

    def inputs_of(self, name: str) -> range:
        number = self.numbers[name]
        return range(self.first_input[number], self.first_input[number + 1])

    def _input(self, given: Value, is_whole: bool = False) -> Value:
        name = f"input {len(self.inputs)}"
        self._species[name] = Species(Amount(ZERO, False, given.span))
        self.inputs.append(given.expr)
        self.is_whole.append(is_whole)
        return Value(expressions.species(name), given.span)

    def _on_inputs(self, call: LawCall, name: str) -> LawCall:
        """The same law, which reads inputs in place of the model."""
        pairs = zip(call.arguments, call.form.ARGUMENTS.values(), strict=True)
        arguments = tuple(self._input(given, domain.is_whole) for given, domain in pairs)
        parts = tuple(self._on_inputs(part, name) for part in call.parts)
        curve = call.curve
        if curve:
            read = (part for part in walk([curve.expr], _is_ageless) if part.reads and _is_ageless(part))
            inputs = {part: self._input(Value(part, curve.span)).expr for part in read}
            curve = Value(substitute(curve.expr, inputs), curve.span)
        return call._replace(arguments=arguments, parts=parts, curve=curve, member=name)

    def law_kernel(self, code: Code) -> LawKernel:
        x = self.slots.initial(Values(self.slots.definition), dict.fromkeys(self._species, 0))
        unused: dict[str, Any] = dict.fromkeys(("job", "agenda", "local_state", "log"), _Nothing())
        run = Run(x=x, random=Random(), status=RUNNING, **unused)
        return LawKernel(laws=self.laws.kernel(code, 0), run=run, first_input=np.array(self.first_input))


def _is_ageless(expr: Expr) -> bool:
    return not expr.reads & Reads.TIME
