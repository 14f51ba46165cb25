"""Reads SBML of Level 2 or 3. What has no stochastic meaning, or is not supported, is refused by name."""

import dataclasses
import functools
import re
from typing import Any

from rxdsl.diagnostics import Source, Span, listed
from rxdsl.errors import Report
from rxdsl.formats.models import sizes
from rxdsl.formats.models.sbml import library
from rxdsl.formats.models.sbml.events import read_events
from rxdsl.formats.models.sbml.reactions import read_reaction
from rxdsl.formats.models.sbml.symbols import Scale, Symbols
from rxdsl.formats.models.sbml.units import implied_size, is_counted
from rxdsl.model.definition import Definition
from rxdsl.model.records.rules import Rule
from rxdsl.model.values import checked

_DESCRIPTIVE = ("layout", "render", "groups")  # packages that say nothing of the dynamics
_TAG = re.compile(r"<(/?)[^\s<>!?][^<>]*?(/?)>")
_ANNOTATION = re.compile(
    r"<!--.*?-->|<(/?)(?:annotation|notes|(?:\w+:)?listOf(?:Layouts|(?:Global)?RenderInformation))(?:\s[^<>]*?)?(/?)>",
    re.S,
)
DEEPEST = 500  # libsbml recurses over the elements


def _check_text(report: Report) -> None:
    """Refuse what libsbml should not be given: entities, very deep nesting and packages that change the meaning."""
    text = report.source.text
    depth = 0
    if found := re.search(r"<!(DOCTYPE|ENTITY)", text):
        report.error(Span(*found.span()), "SBML has no document type or entities, and they are not read")
    elif not re.search(r"<(\w+:)?sbml\b", text):
        report.error(Span(0, 0), "this XML file is not SBML", "a graph goes with `--network` or `read_network`")
    for tag in _TAG.finditer(text):
        depth += -1 if tag[1] else not tag[2]
        if depth > DEEPEST:
            report.error(Span(*tag.span()), f"elements are nested over {DEEPEST} deep")
            break
    for package in re.finditer(r"xmlns:\w+=.http://www.sbml.org/sbml/level3/version\d/(\w+)/version", text):
        if package[1] not in _DESCRIPTIVE:
            report.error(Span(*package.span(1)), f"the SBML package `{package[1]}` is not supported")
    report.check()


def _without_annotations(text: str) -> str:
    """Notes and layouts too. They say nothing of the dynamics, so no fault there matters. Lines keep their numbers."""
    pieces = []
    depth = kept_from = opened_at = 0
    for tag in _ANNOTATION.finditer(text):
        if tag[1] is None or tag[2]:  # a comment, or an empty element
            continue
        if not tag[1] and not depth:
            opened_at = tag.start()
        depth += -1 if tag[1] else 1
        if tag[1] and not depth:
            pieces += [text[kept_from:opened_at], "\n" * text.count("\n", opened_at, tag.end())]
            kept_from = tag.end()
    return "".join([*pieces, text[kept_from:]])


def _parse(report: Report) -> Any:
    """The document of libsbml. Its errors are reported at their lines."""
    sbml = library()
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", report.source.text)
    skipped = "\n" * (report.source.text.count("\n") - text.count("\n"))
    document = sbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + skipped + _without_annotations(text))
    for error in map(document.getError, range(document.getNumErrors())):
        is_harmless = error.getErrorId() == sbml.UnrequiredPackagePresent or error.getPackage() in _DESCRIPTIVE
        if error.getSeverity() >= sbml.LIBSBML_SEV_ERROR and not is_harmless:
            detail = " ".join(error.getMessage().strip().rpartition("\n")[2].split())
            span = report.source.line_span(max(error.getLine(), 1))
            report.error(span, f"this is not valid SBML: {error.getShortMessage()}", detail[:300])
    if not report.errors and (document.getLevel() < 2 or document.getModel() is None):
        report.error(
            Span(0, 0), "SBML Level 1 is not supported" if document.getLevel() < 2 else "the file has no model"
        )
    report.check()
    return document


def _check_model(symbols: Symbols) -> None:
    """Report the parts of SBML that have no counterpart here."""
    model = symbols.model
    report = symbols.report
    for element in (model, *model.getListOfSpecies()):
        if element.isSetConversionFactor():
            report.error(symbols.span(element), "a `conversionFactor` is not supported")
    for constraint in model.getListOfConstraints():
        report.error(symbols.span(constraint), "a `constraint` is not supported", "remove it; it changes no dynamics")
    if not (symbols.species or symbols.derivatives or symbols.lets or report.errors):
        report.error(symbols.span(model), "the model has no species, and no rules")


def _warn_of_units(symbols: Symbols) -> None:
    if uncounted := [one for one in symbols.model.getListOfSpecies() if not is_counted(symbols.model, one)]:
        message = (
            f"the unit of `{uncounted[0].getId()}` is not `item`, but all amounts are taken as numbers of molecules"
        )
        symbols.report.warn(symbols.span(uncounted[0]), message, "`size` gives the molecules in one unit")


def _warn_of_switches(symbols: Symbols, report: Report) -> None:
    if symbols.switched_off:
        reaction, name = symbols.switched_off[0]
        others = list(dict.fromkeys(one.getId() for one, _ in symbols.switched_off))[1:]
        message = f"the law of `{reaction.getId()}` stays positive without `{name}`, but a stochastic run stops it then"
        hint = f"likewise {listed(others, most=6)}; " * bool(others) + "a count cannot be negative"
        report.warn(symbols.span(reaction), message, hint)


def _read(source: Source, document: Any, scale: Scale) -> tuple[Definition, Symbols]:
    """Its values are not checked yet."""
    symbols = Symbols(document.getModel(), Report(source), scale)
    _check_model(symbols)
    rules: list[Rule] = []
    for reaction in symbols.model.getListOfReactions():
        with symbols.at(reaction):
            rules += read_reaction(symbols, reaction)
    timed, triggered, guards = read_events(symbols)
    symbols.report.check()
    recorded = [symbols.names[species.getId()] for species in symbols.model.getListOfSpecies()]
    names = tuple(dict.fromkeys([*recorded, *symbols.derivatives, *symbols.lets]))
    definition = Definition(
        source, symbols.parameters, symbols.species, tuple(rules), symbols.lets, names, timed, triggered
    )
    definition = dataclasses.replace(definition, run_variables=(*symbols.derivatives,), derivatives=symbols.derivatives)
    return dataclasses.replace(
        definition, size=scale.size, has_continuous_amounts=scale.keeps_laws, guards=guards
    ), symbols


def _checked(definition: Definition, report: Report) -> Definition:
    report.check()
    return checked(definition, report)


def _has_no_scale(symbols: Symbols) -> bool:
    """Whether it is written in concentrations that all start at 0, which are whole in any unit."""
    has_concentrations = any(not one.getHasOnlySubstanceUnits() for one in symbols.model.getListOfSpecies())
    amounts = [amount for amount, _ in symbols.first_amounts.values()]
    return has_concentrations and bool(amounts) and not any(amounts)


def _in_molecules(definition: Definition, symbols: Symbols) -> Definition:
    for span, message, hint in symbols.obstacles:
        symbols.report.error(span, message, f"{hint}; or use `ode`" if hint else "`ode` takes it as it is")
    if symbols.scale.rounds:
        sizes.report_rounding(symbols.first_amounts, symbols.scale.size, symbols.report)
    elif _has_no_scale(symbols):
        message = "all species that react start at 0, so one unit of amount is taken for one molecule"
        _, span = next(iter(symbols.first_amounts.values()))
        symbols.report.warn(span, message, "if it is more, give `size=` (`--size`)")
    else:
        _warn_of_units(symbols)
    _warn_of_switches(symbols, symbols.report)
    return _checked(definition, symbols.report)


def _counted(source: Source, size: float | None) -> Definition:
    """For the stochastic methods, of a file that was read as it is written."""
    document = _parse(Report(source))
    definition, symbols = _read(source, document, Scale(size or 1.0, rounds=size is not None))
    if size is None and not symbols.are_whole and not symbols.obstacles:
        size = sizes.default_size(implied_size(symbols.model), symbols.first_amounts, source)
        definition, symbols = _read(source, document, Scale(size, rounds=True))
        sizes.report_default(size, symbols.first_amounts, symbols.report)
    return _in_molecules(definition, symbols)


def _with_laws_as_written(source: Source, scale: Scale) -> Definition:
    """For `ode`, of a file that was read in molecules. Its species and parameters stay the same."""
    document = _parse(Report(source))
    definition, symbols = _read(source, document, scale._replace(keeps_laws=True))
    return _checked(definition, symbols.report)


def read_sbml(source: Source, size: float | None) -> Definition:
    report = Report(source)
    _check_text(report)
    document = _parse(report)  # it owns the model
    definition, symbols = _read(source, document, Scale(size or 1.0, rounds=size is not None))
    is_countable = size is not None or (symbols.are_whole and not _has_no_scale(symbols))
    if is_countable and not symbols.obstacles and all(amount >= 0 for amount, _ in symbols.first_amounts.values()):
        for_ode = functools.partial(_with_laws_as_written, source, symbols.scale)
        return _in_molecules(dataclasses.replace(definition, other_form=for_ode), symbols)
    definition, written = _read(source, document, Scale(size or 1.0, has_continuous_amounts=True, keeps_laws=True))
    _warn_of_switches(symbols, written.report)
    counted = functools.partial(_counted, source, size)
    return _checked(dataclasses.replace(definition, other_form=counted), written.report)
