"""Builds a definition from the blocks of a `.net` file."""

import dataclasses
import functools
import math
import re

from rxdsl.diagnostics import Source, Span
from rxdsl.errors import Report
from rxdsl.formats.models import sizes
from rxdsl.formats.models.bionetgen.blocks import Row, counts_molecules, read_blocks
from rxdsl.formats.models.bionetgen.formulas import RATE_LAW, NetScope, saturating, with_our_operators
from rxdsl.model import expressions
from rxdsl.model.counts import count_problem
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import Expr, Reads, apply, number
from rxdsl.model.names import STATE, Context
from rxdsl.model.records.initials import Amount, Species
from rxdsl.model.records.rules import MassAction, Propensity, Rule, Side
from rxdsl.model.values import Values, checked
from rxdsl.syntax import tree
from rxdsl.syntax.parser import parse_expression

_CONSTANT = Context("an initial amount", Reads.PARAMETERS)
_RATE = Context("a rate", STATE)


def read_network(source: Source, size: float | None) -> Definition:
    source = dataclasses.replace(source, text=with_our_operators(source.text))
    definition, amounts, report = _read(source, size)
    if size is None and any(count_problem(amount) for amount, _ in amounts.values()):
        counted = functools.partial(_counted, source, amounts)
        return checked(dataclasses.replace(definition, has_continuous_amounts=True, other_form=counted), report)
    return checked(dataclasses.replace(definition, other_form=functools.partial(_as_written, source, size)), report)


def _as_written(source: Source, size: float | None) -> Definition:
    definition, _, report = _read(source, size)
    return checked(dataclasses.replace(definition, has_continuous_amounts=True), report)


def _counted(source: Source, amounts: sizes.Amounts) -> Definition:
    size = sizes.default_size(1.0 if counts_molecules(source) else None, amounts, source)
    definition, _, report = _read(source, size)
    sizes.report_default(size, amounts, report)
    return checked(definition, report)


def _read(source: Source, size: float | None) -> tuple[Definition, sizes.Amounts, Report]:
    report = Report(source)
    blocks = read_blocks(report)
    reader = _Reader(report, size or 1.0)
    reader.declare(blocks["parameters"], blocks["functions"])
    reader.number_species(blocks["species"])
    groups = reader.read_groups(blocks["groups"], blocks["functions"])
    reader.scope.define_all()
    species = reader.read_species(blocks["species"])
    rules = reader.read_reactions(blocks["reactions"])
    report.check()
    lets = groups | reader.scope.lets
    definition = Definition(source, reader.scope.parameters, species, rules, lets, tuple(groups or species))
    values = Values(definition)
    given = {name: one.initial for name, one in species.items() if isinstance(one.initial, Amount)}
    amounts = {name: (values.of(values.as_count(expr)), span) for name, (expr, _, span) in given.items()}
    if size is not None:
        sizes.report_rounding(amounts, size, report)
        for name, amount in given.items():
            count = sizes.rounded(sizes.times(amount.expr, size))
            species[name] = species[name]._replace(initial=amount._replace(expr=count))
    return dataclasses.replace(definition, size=size or 1.0), amounts, report


class _Reader:
    """Species and groups count `size` molecules to the unit in which the formulas read them."""

    def __init__(self, report: Report, size: float) -> None:
        self.report = report
        self.size = size
        self.scope = NetScope(report, reserved=())
        self.names: dict[int, str] = {}
        self.rates: dict[str, Expr] = {}  # thousands of reactions share each

    def _parse(self, span: Span) -> tree.Node:
        with self.report.recovering():
            return parse_expression(self.report, span)
        return tree.Number(0.0, span)

    def _rate(self, span: Span) -> Expr:
        text = self.report.source.quote(span)
        if text not in self.rates:
            self.rates[text] = self.scope.resolve(self._parse(span), _RATE)
        return self.rates[text]

    def _name(self, row: Row) -> tree.Name:
        return tree.Name(row["name"], Span(*row.span("name")))

    def _species(self, index: str, row: Row, field: str) -> str:
        if int(index) not in self.names:
            raise self.report.fault(Span(*row.span(field)), f"there is no species number {int(index)}")
        return self.names[int(index)]

    def declare(self, parameters: list[Row], functions: list[Row]) -> None:
        """A function with arguments belongs to the rules. The network has a copy for each of its uses."""
        for row in parameters:
            self.scope.declare(self._name(row), "parameter", self._parse(Span(*row.span("value"))))
        self.scope.reserved = {"time", "run"}
        for row in functions:
            if not (row["arguments"] or "").strip():
                self.scope.declare(self._name(row), "let", self._parse(Span(*row.span("value"))))

    def number_species(self, rows: list[Row]) -> None:
        for row in rows:
            name = self._name(row)._replace(text=row["name"].replace("$", ""))
            if int(row["index"]) in self.names or int(row["index"]) == 0:
                self.report.error(Span(*row.span("index")), f"the species number {row['index']} is not free")
            elif self.scope.declare(name, "species"):
                self.names[int(row["index"])] = name.text

    def read_species(self, rows: list[Row]) -> dict[str, Species]:
        species = {}
        amounts: dict[str, Expr] = {}  # most are 0
        for row in rows:
            span = Span(*row.span("value"))
            if row["value"] not in amounts:
                amounts[row["value"]] = self.scope.resolve(self._parse(span), _CONSTANT)
            species[row["name"].replace("$", "")] = Species(
                Amount(amounts[row["value"]], False, span), "$" in row["name"]
            )
        return species

    def _side(self, row: Row, field: str) -> Side:
        counts: dict[str, int] = {}
        for index in row[field].split(","):
            if int(index):  # 0 is nothing
                name = self._species(index, row, field)
                counts[name] = counts.get(name, 0) + 1
        return tuple(counts.items())

    def _law(self, row: Row) -> tuple[Expr, bool]:
        """The rate in the file's units, and whether the reactants multiply it."""
        span = Span(*row.span("value"))
        law = None if row["value"] in self.rates else RATE_LAW.fullmatch(row.string, *span)
        if law is None:
            return self._rate(span), True
        words = re.compile(r"\S+").finditer(row.string, *law.span("arguments"))
        values = [self._rate(Span(*word.span())) for word in words]
        if law["factor"]:
            values[0] = apply("*", self._rate(Span(*law.span("factor"))), values[0])
        names = (self._species(index, row, "left") for index in row["left"].split(",") if int(index))
        found = saturating(law["law"], values, [sizes.over(expressions.species(name), self.size) for name in names])
        if found is None:
            raise self.report.fault(span, f"this `{law['law']}` has the wrong number of constants or of reactants")
        return found

    def _timing(self, row: Row, reactants: Side) -> MassAction | Propensity:
        """BioNetGen's rate of `A + A` is k A (A - 1), with the factor 1/2 inside k. Ours has it outside."""
        rate, is_mass_action = self._law(row)
        span = Span(*row.span("value"))
        if not is_mass_action:
            return Propensity(sizes.times(rate, self.size), span)
        factor: float = math.prod(math.factorial(min(count, 170)) for _, count in reactants)
        if self.size != 1:
            factor *= self.size ** (1 - sum(count for _, count in reactants))
        return MassAction(rate if factor == 1 else apply("*", number(factor), rate), span)

    def read_reactions(self, rows: list[Row]) -> tuple[Rule, ...]:
        rules: dict[str, Rule] = {}
        for row in rows:
            with self.report.recovering():
                label = f"r{int(row['index'])}"
                reactants = self._side(row, "left")
                if label in rules:
                    raise self.report.fault(Span(*row.span("index")), f"there are two reactions number {row['index']}")
                timing = self._timing(row, reactants)
                rules[label] = Rule(label, reactants, self._side(row, "right"), (), timing, Span(*row.span()))
        return tuple(rules.values())

    def _name_of_group(self, name: tree.Name, functions: list[Row]) -> tree.Name:
        """One that has the name of a parameter gets another, unless a function could mean either."""
        if self.scope.kinds.get(name.text) != "parameter":
            return name
        words = f"`{name.text}` is both a parameter and a group"
        if any(name.text in re.findall(r"\w+", row["value"]) for row in functions):
            raise self.report.fault(name.span, f"{words}, and a function reads it", "rename one of them")
        self.report.warn(name.span, f"{words}, so the group is recorded as `{name.text}_group`")
        return name._replace(text=f"{name.text}_group")

    def read_groups(self, rows: list[Row], functions: list[Row]) -> dict[str, Expr]:
        """Each group becomes an observable: a weighted sum of species."""
        groups = {}
        for row in rows:
            with self.report.recovering():
                terms = []
                if row["members"]:
                    for member in row["members"].split(","):
                        weight, _, index = member.rpartition("*")
                        count = expressions.species(self._species(index, row, "members"))
                        terms.append(apply("*", number(int(weight)), count) if weight else count)
                name = self._name_of_group(self._name(row), functions)
                if self.scope.declare(name, "observable"):
                    groups[name.text] = Expr("let", (apply("+", *terms) if terms else number(0),), name.text)
                    self.scope.give(name.text, sizes.over(groups[name.text], self.size))
        return groups
