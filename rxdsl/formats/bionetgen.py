"""Reads the reaction networks that BioNetGen generates (`.net` files)."""

import math
import re
from collections.abc import Iterator

from rxdsl.diagnostics import Source, Span
from rxdsl.errors import Report
from rxdsl.model import expressions
from rxdsl.model.definition import Definition
from rxdsl.model.expressions import Expr, Reads, apply, number
from rxdsl.model.names import Context
from rxdsl.model.records.initials import Amount, Species
from rxdsl.model.records.rules import MassAction, Rule, Side
from rxdsl.model.scope import Scope
from rxdsl.model.values import check_values
from rxdsl.syntax import tree
from rxdsl.syntax.parser import parse_expression

_NETWORK = ("parameters", "species", "reactions", "groups")
_DESCRIPTIVE = ("molecule types", "observables", "reaction rules")  # the network already spells these out
_INDEX = r"[0-9]{1,9}"
_INDICES = r"[0-9]{1,9}(?:\s*,\s*[0-9]{1,9})*"
_MEMBER = rf"(?:{_INDEX}\*)?{_INDEX}"
_ROWS = {
    "parameters": (rf"(?:{_INDEX}\s+)?(?P<name>[^\W\d]\w*)(?:\s*=\s*|\s+)(?P<value>.+)", "1 kon 0.01"),
    "species": (rf"(?P<index>{_INDEX})\s+(?P<name>\S+)\s+(?P<value>.+)", "1 A(b) 100"),
    "reactions": (
        rf"(?P<index>{_INDEX})\s+(?P<left>{_INDICES})\s+(?P<right>{_INDICES})\s+(?P<value>.+)",
        "1 1,2 3 kon",
    ),
    "groups": (
        rf"{_INDEX}\s+(?P<name>[^\W\d]\w*)(?:\s+(?P<members>{_MEMBER}(?:\s*,\s*{_MEMBER})*))?",
        "1 A_total 1,2*3",
    ),
}
_RATE_LAW = re.compile(r"(?:.*\*)?(Sat|MM|Hill|Arrhenius|FunctionProduct)[\s(]")
_CONSTANT = Context("a value in a BioNetGen file", Reads.PARAMETERS)
_GENERATE = "make a `.net` file from a `.bngl` model with BioNetGen's `generate_network`"
Row = re.Match[str]


def is_network(source: Source) -> bool:
    return re.search(r"^[ \t]*begin[ \t]+(parameters|species|reactions|model)[ \t]*$", source.text, re.M) is not None


def read_network(source: Source) -> Definition:
    report = Report(source)
    blocks = _blocks(report)
    reader = _Reader(report)
    reader.read_parameters(blocks["parameters"])
    species = reader.read_species(blocks["species"])
    groups = reader.read_groups(blocks["groups"])
    rules = reader.read_reactions(blocks["reactions"])
    definition = Definition(source, reader.scope.parameters, species, rules, groups, tuple(groups or species))
    check_values(definition, report)
    report.check()
    return definition


def _lines(text: str) -> Iterator[Span]:
    """Each line that has content, without its comment."""
    for match in re.finditer(r"^[^\S\n]*([^\s#](?:[^\n#]*[^\s#])?)", text, re.M):
        yield Span(*match.span(1))


def _blocks(report: Report) -> dict[str, list[Row]]:
    """The parsed rows between each `begin` and its `end`, by the name of the block."""
    text = report.source.text
    patterns = {name: re.compile(row[0]) for name, row in _ROWS.items()}
    blocks: dict[str, list[Row]] = {}
    block = ""
    opening = Span(0, 0)
    refused = False
    for span in _lines(text):
        line = text[span.start : span.end]
        word, title = (" ".join(line.split()) + " ").split(" ", 1) if line[0] in "be" else ("", "")
        if not block and word == "begin" and title:
            block = title.strip()
            opening = span
            refused = False
            blocks.setdefault(block, [])
        elif block and word in ("begin", "end") and (word == "begin" or title.strip() == block):
            if word == "begin":
                break
            block = ""
        elif block in _NETWORK:
            if row := patterns[block].fullmatch(text, *span):
                blocks[block].append(row)
            else:
                report.error(span, f"cannot read this line of `{block}`", f"it should look like `{_ROWS[block][1]}`")
        elif block and block not in _DESCRIPTIVE and not refused:
            refused = True
            report.error(opening, f"BioNetGen's `{block}` block is not supported")
        elif not block and line.replace(" ", "") != 'substanceUnits("Number")':
            report.error(
                span, f"`{re.split(r'[ (]', line)[0] or line}` is not supported outside a block of a `.net` file"
            )
    if block == "model":
        report.error(opening, "a generated network has no `model` block", _GENERATE)
    elif block:
        report.error(opening, f"this block has no `end {block}`", "is the file cut short?")
    elif not (blocks.get("species") and "reactions" in blocks):
        report.error(
            opening, "this is not a generated network: it needs a `species` and a `reactions` block", _GENERATE
        )
    report.check()
    return {name: blocks.get(name, []) for name in _NETWORK}


class _Reader:
    """Builds the parts of a definition from the blocks, which refer to species by number."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self.scope = Scope(report, reserved=())
        self.names: dict[int, str] = {}
        self.values: dict[str, Expr] = {}  # thousands of reactions share each rate

    def _parse(self, row: Row) -> tree.Node:
        with self.report.recovering():
            return self._translate(parse_expression(self.report, Span(*row.span("value"))))
        return tree.Number(0.0, Span(*row.span("value")))

    def _translate(self, node: tree.Node) -> tree.Node:
        """From BioNetGen's expressions to ours."""
        match node:
            case tree.Name("_pi" | "_e" as name, span) | tree.Call(tree.Name("_pi" | "_e" as name, _), (), span):
                return tree.Number(math.pi if name == "_pi" else math.e, span)
            case tree.Prefix("-", tree.Chain(_, ("^",), _), span) | tree.Chain(
                (_, tree.Chain(_, ("^",), _)), ("^",), span
            ):
                raise self.report.fault(span, "programs differ on the order of these operations", "add brackets")
            case tree.Name(name, span) if self.scope.kinds.get(name) == "observable":
                raise self.report.fault(span, f"a rate that reads the group `{name}` is not supported")
            case tree.Call(tree.Name("log", span), _, _):
                raise self.report.fault(span, "the base of `log` is ambiguous", "write `ln` or `log10`")
            case tree.Call(function, arguments, span):
                arguments = tuple(tree.Argument(name, self._translate(value)) for name, value in arguments)
                return tree.Call(function._replace(text="log") if function.text == "ln" else function, arguments, span)
            case tree.Chain(operands, operators, span):
                return tree.Chain(tuple(map(self._translate, operands)), operators, span)
            case tree.Group(inner, span):
                return tree.Group(self._translate(inner), span)
            case tree.Prefix(operator, operand, span):
                return tree.Prefix(operator, self._translate(operand), span)
        return node

    def _value(self, row: Row) -> Expr:
        if row["value"] not in self.values:
            if law := _RATE_LAW.match(row["value"]):
                self.report.error(Span(*row.span("value")), f"BioNetGen's `{law[1]}` rate law is not supported")
            self.values[row["value"]] = number(0) if law else self.scope.resolve(self._parse(row), _CONSTANT)
        return self.values[row["value"]]

    def _name(self, row: Row) -> tree.Name:
        return tree.Name(row["name"], Span(*row.span("name")))

    def _species(self, index: str, row: Row, field: str) -> str:
        if int(index) not in self.names:
            raise self.report.fault(Span(*row.span(field)), f"there is no species number {int(index)}")
        return self.names[int(index)]

    def read_parameters(self, rows: list[Row]) -> None:
        for row in rows:
            self.scope.declare(self._name(row), "parameter", self._parse(row))
        self.scope.define_all()
        self.scope.reserved = {"time", "run"}

    def read_species(self, rows: list[Row]) -> dict[str, Species]:
        species = {}
        for row in rows:
            name = self._name(row)._replace(text=row["name"].replace("$", ""))
            if int(row["index"]) in self.names or int(row["index"]) == 0:
                self.report.error(Span(*row.span("index")), f"the species number {row['index']} is not free")
            elif self.scope.declare(name, "species"):
                self.names[int(row["index"])] = name.text
                amount = Amount(self._value(row), False, Span(*row.span("value")))
                species[name.text] = Species(amount, constant="$" in row["name"])
        return species

    def _side(self, row: Row, field: str) -> Side:
        counts: dict[str, int] = {}
        for index in row[field].split(","):
            if int(index):  # 0 is nothing
                name = self._species(index, row, field)
                counts[name] = counts.get(name, 0) + 1
        return tuple(counts.items())

    def read_reactions(self, rows: list[Row]) -> tuple[Rule, ...]:
        """BioNetGen's rate of `A + A` is k A (A - 1), with the factor 1/2 inside k. Ours has it outside."""
        rules: dict[str, Rule] = {}
        for row in rows:
            with self.report.recovering():
                label = f"r{int(row['index'])}"
                reactants = self._side(row, "left")
                rate = self._value(row)
                if label in rules:
                    raise self.report.fault(Span(*row.span("index")), f"there are two reactions number {row['index']}")
                orderings = math.prod(math.factorial(min(count, 170)) for _, count in reactants)
                rate = apply("*", number(orderings), rate) if orderings > 1 else rate
                timing = MassAction(rate, Span(*row.span("value")))
                rules[label] = Rule(label, reactants, self._side(row, "right"), (), timing, Span(*row.span()))
        return tuple(rules.values())

    def read_groups(self, rows: list[Row]) -> dict[str, Expr]:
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
                if self.scope.declare(self._name(row), "observable"):
                    groups[row["name"]] = Expr("let", (apply("+", *terms) if terms else number(0),), row["name"])
        return groups
