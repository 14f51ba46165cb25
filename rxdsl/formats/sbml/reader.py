"""Reads SBML of Level 2 or 3. What has no stochastic meaning, or is not supported, is refused by name."""

import dataclasses
import re
from typing import Any

from rxdsl.diagnostics import Source, Span
from rxdsl.errors import Report
from rxdsl.formats.sbml import library
from rxdsl.formats.sbml.events import read_events
from rxdsl.formats.sbml.reactions import read_reaction
from rxdsl.formats.sbml.symbols import Symbols
from rxdsl.model.definition import Definition
from rxdsl.model.records.rules import Rule
from rxdsl.model.values import check_values

_DESCRIPTIVE = ("layout", "render", "groups")  # packages that say nothing of the dynamics
_TAG = re.compile(r"<(/?)[^\s<>!?][^<>]*?(/?)>")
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


def _parse(report: Report) -> Any:
    """The document of libsbml. Its errors are reported at their lines."""
    sbml = library()
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", report.source.text)
    skipped = "\n" * (report.source.text.count("\n") - text.count("\n"))
    document = sbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + skipped + text)
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= sbml.LIBSBML_SEV_ERROR and error.getErrorId() != sbml.UnrequiredPackagePresent:
            detail = " ".join(error.getMessage().strip().rpartition("\n")[2].split())
            span = report.source.line_span(max(error.getLine(), 1))
            report.error(span, f"this is not valid SBML: {error.getShortMessage()}", detail[:300])
    if not report.errors and (document.getLevel() < 2 or document.getModel() is None):
        report.error(
            Span(0, 0), "SBML Level 1 is not supported" if document.getLevel() < 2 else "the file has no model"
        )
    report.check()
    return document


def _is_counted(model: Any, species: Any) -> bool:
    """Whether the file leaves the unit of an amount open, or says that it is one item."""
    unit = species.getSubstanceUnits() or (model.getSubstanceUnits() if model.getLevel() > 2 else "substance")
    if (defined := model.getUnitDefinition(unit)) is None:
        return unit in ("", "substance", "item", "dimensionless")
    parts = defined.getListOfUnits()
    return all(
        (one.isItem() or one.isDimensionless()) and one.getMultiplier() * 10.0 ** one.getScale() == 1 for one in parts
    )


def _check_model(symbols: Symbols) -> None:
    """Report the parts of SBML that have no counterpart here."""
    model = symbols.model
    report = symbols.report
    for element in (model, *model.getListOfSpecies()):
        if element.isSetConversionFactor():
            report.error(symbols.span(element), "a `conversionFactor` is not supported")
    for constraint in model.getListOfConstraints():
        report.error(symbols.span(constraint), "a `constraint` is not supported", "remove it; it changes no dynamics")
    uncounted = [one for one in model.getListOfSpecies() if not _is_counted(model, one)]
    if uncounted:
        species = uncounted[0]
        message = f"the unit of `{species.getId()}` is not `item`, but all amounts are taken as numbers of molecules"
        report.warn(symbols.span(species), message)
    if not symbols.species and not report.errors:
        report.error(symbols.span(model), "the model has no species that can be counted")


def read_sbml(source: Source) -> Definition:
    report = Report(source)
    _check_text(report)
    document = _parse(report)  # it owns the model
    symbols = Symbols(document.getModel(), report)
    _check_model(symbols)
    rules: list[Rule] = []
    for reaction in symbols.model.getListOfReactions():
        with symbols.at(reaction):
            rules += read_reaction(symbols, reaction)
    timed, triggered = read_events(symbols)
    recorded = [symbols.names[species.getId()] for species in symbols.model.getListOfSpecies()]
    names = tuple(dict.fromkeys([*recorded, *symbols.lets]))
    definition = Definition(
        source, symbols.parameters, symbols.species, tuple(rules), symbols.lets, names, timed, triggered
    )
    report.check()
    check_values(definition, report)
    report.check()
    return dataclasses.replace(definition, warnings=tuple(report.warnings))
