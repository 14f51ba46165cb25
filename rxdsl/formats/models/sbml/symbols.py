"""What each identifier of an SBML model means: a count, a parameter, or a named expression."""

import collections
import contextlib
import graphlib
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from rxdsl.diagnostics import Span
from rxdsl.errors import Report
from rxdsl.formats.models import sizes
from rxdsl.formats.models.functions import as_number
from rxdsl.formats.models.sbml.mathml import MathReader, UnsupportedError
from rxdsl.model import expressions
from rxdsl.model.counts import count_problem, without_residue
from rxdsl.model.evaluation import evaluate
from rxdsl.model.expressions import ONE, TIME, ZERO, Expr, Reads, apply, leaves, substitute
from rxdsl.model.names import RESERVED
from rxdsl.model.records.initials import Amount, Species, Value

NOT_GIVEN = "not given"  # the operation of a value that the file leaves out, which is a fault only if it is read


def _symbol(identifier: str) -> Expr:
    return Expr("symbol", (), identifier)


class Scale(NamedTuple):
    """What the amounts of the file become."""

    size: float = 1.0
    rounds: bool = False  # to whole molecules
    has_continuous_amounts: bool = False  # they stay any numbers, for `ode`
    keeps_laws: bool = False  # each reaction stays one rule, whose rate has any sign


class Symbols:
    """A species stands for its amount, or for its concentration unless it `hasOnlySubstanceUnits`."""

    def __init__(self, model: Any, report: Report, scale: Scale) -> None:
        self.model = model
        self.scale = scale
        self.first_amounts: dict[str, tuple[float, Span]] = {}  # of the species that reactions may change
        self.are_whole = True  # so are those amounts, and the ones that events set
        self.obstacles: list[tuple[Span, str, str | None]] = []  # to counting molecules, though not to `ode`
        self.switched_off: list[tuple[Any, str]] = []  # reactions whose law stays positive without a reactant
        self.report = report
        self.math = MathReader(
            {function.getId(): function for function in model.getListOfFunctionDefinitions()}, len(report.source.text)
        )
        self.parameters: dict[str, Value] = {}
        self.species: dict[str, Species] = {}
        self.lets: dict[str, Expr] = {}
        self.amounts: dict[str, Expr] = {}  # what an event or a reaction changes, by identifier
        self._now: dict[Expr, Expr] = {}
        self._first: dict[Expr, Expr] = {TIME: ZERO}
        self._known: dict[Expr, Any] = {}  # the values of parameters
        self._elements = {element.getId(): element for element in self._valued()}
        self._taken = {*self._elements, *RESERVED}
        rules = self._targets(model.getListOfRules(), "getVariable")
        self._rate_rules = {identifier: rule for identifier, rule in rules.items() if rule.isRate()}
        self.rules = {identifier: rule for identifier, rule in rules.items() if not rule.isRate()}
        self.changed_by_rules = rules.keys()
        self._initials = self._targets(model.getListOfInitialAssignments(), "getSymbol")
        self._assigned = {one.getVariable() for e in model.getListOfEvents() for one in e.getListOfEventAssignments()}
        self.names = {identifier: self._name(identifier) for identifier in self._elements}
        self._concentrations: set[str] = set()  # species whose variable is not their amount
        self._define_all()
        self.derivatives = dict(self._derivatives())

    def span(self, element: Any) -> Span:
        line = self.report.source.line_span(max(element.getLine(), 1))
        return Span(line.end - len(self.report.source.quote(line).lstrip()), line.end)

    @contextlib.contextmanager
    def at(self, element: Any) -> Iterator[None]:
        """Report what is not supported as a fault of an element, and go on."""
        try:
            with self.report.recovering():
                yield
        except UnsupportedError as cause:
            self.report.error(self.span(element), *cause.args)

    def _valued(self) -> Iterator[Any]:
        """Every element whose identifier a formula may read."""
        model = self.model
        seen = set()
        reactions = list(model.getListOfReactions())
        references = [one for r in reactions for one in (*r.getListOfReactants(), *r.getListOfProducts())]
        groups = model.getListOfCompartments(), model.getListOfParameters(), model.getListOfSpecies(), reactions
        for element in (*(one for group in groups for one in group), *(one for one in references if one.isSetId())):
            if element.getId() in seen:
                self.report.error(self.span(element), f"the identifier `{element.getId()}` is used twice")
            seen.add(element.getId())
            yield element

    def _targets(self, elements: Any, getter: str) -> dict[str, Any]:
        """Rules or initial assignments, by the identifier that each sets."""
        found = {}
        for element in elements:
            with self.at(element):
                name = element.getElementName()
                target = getattr(element, getter)()
                if name == "algebraicRule":
                    raise UnsupportedError(
                        "an algebraic rule is not supported", "solve it, and write an assignment rule"
                    )
                if target not in self._elements or target in found:
                    raise UnsupportedError(f"`{target}` is {'set twice' if target in found else 'not declared'}")
                if self._elements[target].getElementName() not in ("species", "parameter", "compartment"):
                    raise UnsupportedError(f"setting the stoichiometry or reaction `{target}` is not supported")
                found[target] = element
        return found

    def fresh(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _name(self, identifier: str) -> str:
        if identifier not in RESERVED:
            return identifier
        name = self.fresh(identifier)
        message = f"`{identifier}` is reserved for {RESERVED[identifier]}, so it is renamed `{name}`"
        self.report.warn(self.span(self._elements[identifier]), message)
        return name

    def add_parameter(self, name: str, value: Expr, element: Any) -> Expr:
        self.parameters[name] = Value(value, self.span(element))
        self._known[expressions.parameter(name)] = evaluate(value, self._known)
        return expressions.parameter(name)

    def value(self, expr: Expr, counts: dict[Expr, Any]) -> Any:
        """At time 0, with the file's parameters."""
        return evaluate(expr, collections.ChainMap(dict(counts), {TIME: 0.0}, self._known))  # type: ignore[arg-type]

    def _raw(self, node: Any, local: Callable[[str], Expr | None] = lambda _: None) -> Expr:
        def look_up(identifier: str) -> Expr:
            meaning = local(identifier)
            if meaning is None and identifier not in self._elements:
                raise UnsupportedError(f"`{identifier}` is not declared")
            return meaning or _symbol(identifier)

        return self.math.read(node, look_up)

    def read(self, node: Any) -> Expr:
        return self.given(substitute(self._raw(node), self._now))

    def law(self, reaction: Any) -> Expr:
        """It may still read values that are not given, since a volume often cancels."""
        return sizes.times(self._now[_symbol(reaction.getId())], self.scale.size)

    def given(self, expr: Expr) -> Expr:
        for missing in leaves(expr, NOT_GIVEN):
            raise UnsupportedError(f"this reads `{missing.value}`, which has no value")
        return expr

    def volume(self, identifier: str) -> Expr | None:
        """What turns the symbol of a species into its amount."""
        element = self._elements[identifier]
        if element.getElementName() != "species" or element.getHasOnlySubstanceUnits():
            return None
        home = self.model.getCompartment(element.getCompartment())
        return (
            None if home is not None and home.getSpatialDimensionsAsDouble() == 0 else _symbol(element.getCompartment())
        )

    def _unrounded(self, identifier: str, value: Expr) -> Expr:
        if self._elements[identifier].getElementName() != "species" or identifier in self._concentrations:
            return value
        volume = self.volume(identifier)
        return sizes.times(self.given(apply("*", value, self._now[volume])) if volume else value, self.scale.size)

    def as_amount(self, identifier: str, value: Expr) -> Expr:
        """What an event gives to `amounts[identifier]`, if it gives this value to the symbol."""
        amount = self._unrounded(identifier, value)
        if self.amounts[identifier].op != "species":
            return amount
        if not amount.reads & (Reads.COUNTS | Reads.TIME):
            count = float(self.value(without_residue(amount, self.parameters), {}))
            self.are_whole &= not count_problem(count)
            if self.scale.rounds and 0 < count < 0.5:
                message = f"an event gives `{identifier}` {count:.3g} molecules, which round to none"
                self.report.warn(self.span(self._elements[identifier]), message, "a larger `size` keeps them")
        return sizes.rounded(amount) if self.scale.rounds else amount

    def _formula(self, identifier: str) -> tuple[Expr, Any]:
        """The rule or the first value of an amount, in terms of other symbols, and where it stands."""
        element = self._elements[identifier]
        kind = self._elements[identifier].getElementName()
        if source := self.rules.get(identifier) or self._initials.get(identifier):
            with self.at(source):
                value = self._raw(source.getMath())
                volume = self.volume(identifier)
                return apply("*", value, volume) if volume else value, source
        elif kind == "reaction":
            with self.at(element):
                return self._kinetic_law(element), element
        elif kind == "species" and element.isSetInitialConcentration():
            return apply("*", as_number(element.getInitialConcentration()), _symbol(element.getCompartment())), element
        else:
            getters = {"species": "getInitialAmount", "compartment": "getSize", "parameter": "getValue"}
            getter = getters.get(kind, "getStoichiometry")
            is_set = getter == "getStoichiometry" or getattr(element, getter.replace("get", "isSet"))()
            given = getattr(element, getter)() if is_set else math.nan
            return Expr(NOT_GIVEN, (), identifier) if math.isnan(given) else as_number(given), element
        return ZERO, element

    def _kinetic_law(self, reaction: Any) -> Expr:
        """Its local parameters become parameters of the model, named after the reaction."""
        law = reaction.getKineticLaw()
        own = {}
        if law is None or not law.isSetMath():
            raise UnsupportedError(f"the reaction `{reaction.getId()}` has no kinetic law")
        parameters = law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters()
        for one in parameters:
            own[one.getId()] = Expr(NOT_GIVEN, (), one.getId())
            if one.isSetValue():
                name = self.fresh(f"{reaction.getId()}_{one.getId()}")
                own[one.getId()] = self.add_parameter(name, as_number(one.getValue()), one)
        return self._raw(law.getMath(), own.get)

    def _define_all(self) -> None:
        """Define each identifier after those that its formula reads."""
        for element in self.model.getListOfSpecies():
            if self.model.getCompartment(element.getCompartment()) is None:
                self.report.error(self.span(element), f"there is no compartment `{element.getCompartment()}`")
        self.report.check()
        formulas = {identifier: self._formula(identifier) for identifier in self._elements}
        needs = {
            identifier: [
                read.value for part in (formula, self.volume(identifier) or ZERO) for read in leaves(part, "symbol")
            ]
            for identifier, (formula, _) in formulas.items()
        }
        sorter = graphlib.TopologicalSorter({identifier: [] for identifier in needs})
        for identifier, others in needs.items():
            sorter.add(identifier, *others)
        try:
            order = list(sorter.static_order())
        except graphlib.CycleError as error:
            looped = error.args[1][0]
            self.report.error(self.span(formulas[looped][1]), f"`{looped}` is defined in terms of itself")
        self.report.check()
        for identifier in order:
            self._define(identifier, *formulas[identifier])
        ranks = {name: rank for rank, name in enumerate(self.names.values())}
        self.species = dict(sorted(self.species.items(), key=lambda item: ranks[item[0]]))

    def _define(self, identifier: str, formula: Expr, source: Any) -> None:
        """Give an identifier its meanings: at the start, and at any later time."""
        element = self._elements[identifier]
        name = self.names[identifier]
        kind = self._elements[identifier].getElementName()
        size = self.scale.size if kind == "species" else 1.0
        now = first = ONE  # after a fault, so that its uses bring no others
        with self.at(source):
            given = substitute(formula, self._first)
            if kind not in ("species", "parameter", "compartment"):
                now = substitute(formula, self._now)
                first = given
            elif identifier in self.rules:
                body = sizes.times(self.given(substitute(formula, self._now)), size)
                now = self.lets[name] = Expr("let", (body,), name)
                first = given
            elif given.op == NOT_GIVEN and kind == "species":
                raise UnsupportedError(f"the species `{identifier}` has no initial amount")
            elif given.op == NOT_GIVEN:
                now = first = Expr(NOT_GIVEN, (), identifier)
            elif identifier in self._rate_rules:
                now = self._declare_variable(identifier, self.given(given), size, source)
                first = given
            else:
                now, first = self._declare(element, name, self.given(given), size, source)
                self.amounts[identifier] = now
        now = sizes.over(now, size)
        volume = self.volume(identifier)
        self._now[_symbol(identifier)] = apply("/", now, self._now[volume]) if volume else now
        self._first[_symbol(identifier)] = apply("/", first, self._first[volume]) if volume else first

    def _declare_variable(self, identifier: str, first: Expr, size: float, source: Any) -> Expr:
        """For what has a rate rule. In a volume that has a rule too, the variable of a species is its concentration."""
        name = self.names[identifier]
        volume = self.volume(identifier)
        if not (volume and volume.value in self.changed_by_rules):
            self.amounts[identifier] = self.add_parameter(name, sizes.times(first, size), source)
            return self.amounts[identifier]
        self._concentrations.add(identifier)
        first = self.given(apply("/", first, self._first[volume]))
        self.amounts[identifier] = self.add_parameter(self.fresh(f"{name}_concentration"), first, source)
        self.lets[name] = Expr(
            "let", (sizes.times(apply("*", self.amounts[identifier], self._now[volume]), size),), name
        )
        return self.lets[name]

    def _derivatives(self) -> Iterator[tuple[str, Value]]:
        for identifier, rule in self._rate_rules.items():
            with self.at(rule):
                if identifier not in self.amounts:
                    raise UnsupportedError(f"`{identifier}` has a rate rule, and no first value")
                slope = self.read(rule.getMath()) if rule.isSetMath() else ZERO
                yield self.amounts[identifier].value, Value(self._unrounded(identifier, slope), self.span(rule))

    def _declare(self, element: Any, name: str, first: Expr, size: float, source: Any) -> tuple[Expr, Expr]:
        """A species that no reaction changes may hold any amount, so it may have to be a parameter."""
        if element.getElementName() != "species":
            return self._declare_parameter(element, name, first, source)
        is_fixed = bool(element.getBoundaryCondition() or element.getConstant())
        amount = float(evaluate(without_residue(first, self.parameters), self._known))
        if not math.isfinite(amount):
            raise UnsupportedError(f"`{name}` starts with the amount {amount}")
        is_whole = not count_problem(amount * size)
        count = sizes.times(first, size)
        stays_whole = is_whole and not (self.scale.rounds and element.getId() in self._assigned)
        if is_fixed and not (stays_whole or self.scale.has_continuous_amounts):
            now, count = self._declare_parameter(element, name, count, source)
            return now, sizes.over(count, size)
        if not is_fixed:
            self.first_amounts[name] = amount, self.span(source)
            self.are_whole &= is_whole
        initial = Amount(sizes.rounded(count) if self.scale.rounds else count, False, self.span(source))
        self.species[name] = Species(initial, is_fixed)
        return expressions.species(name), first

    def _declare_parameter(self, element: Any, name: str, first: Expr, source: Any) -> tuple[Expr, Expr]:
        # A parameter of rxdsl follows those it is defined from, and one of SBML does not.
        if element.getId() in self._assigned and (
            self._initials or self.rules or element.getElementName() != "parameter"
        ):
            first = self.add_parameter(self.fresh(f"{name}_initial"), first, source)
            return self.add_parameter(name, first, source), first
        return (declared := self.add_parameter(name, first, source)), declared
