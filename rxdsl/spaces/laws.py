"""Lowers the laws that a model draws from."""

from collections.abc import Sequence

import numpy as np

from rxdsl.kernels import laws
from rxdsl.kernels.formulas import Formulas
from rxdsl.model.expressions import Expr
from rxdsl.spaces.slots import FormulaTable, Slots


class LawTables:
    """`bound` are "law" expressions whose arguments read slots."""

    def __init__(self, bound: Sequence[Expr], slots: Slots) -> None:
        self.bound = bound
        self.varying: list[tuple[Expr, str]] = []  # for each argument that the kernel computes: its law and name
        formulas: list[Expr] = []
        self._places, rows, first = [], [], [0]
        for law in bound:
            domains = law.value.form.ARGUMENTS
            if all(map(slots.is_constant, law.args)):
                places = dict(zip(domains, (arg.value for arg in law.args), strict=True))
            else:
                places = {name: slots.fresh(None) for name in domains}
                rows += [(places[name], places.get(d.floor, -1), d.least, d.most) for name, d in domains.items()]
                formulas += law.args
                self.varying += [(law, name) for name in domains]
            self._places.append(np.array(list(places.values()), np.uint32))
            first.append(len(rows))
        self.formulas = FormulaTable.of(formulas)
        self._first, self._arguments = np.array(first), np.array(rows, laws.ARGUMENT)

    def kernel(self, formulas: Formulas) -> laws.Laws:
        choices = laws.NoLaw()
        for law, places in reversed(list(zip(self.bound, self._places, strict=True))):
            choices = laws.Choice(first=law.value.form(slots=places), rest=choices)
        return laws.Laws(choices=choices, first_argument=self._first, arguments=self._arguments, formulas=formulas)
