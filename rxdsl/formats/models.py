"""Reads a model in any format that rxdsl knows."""

import dataclasses
from pathlib import Path

from rxdsl.diagnostics import Source
from rxdsl.errors import ModelError, Report
from rxdsl.formats import bionetgen
from rxdsl.formats.numbers import read_numbers
from rxdsl.formats.text import read_source, tidy, without_typography
from rxdsl.model.build import build
from rxdsl.model.definition import Definition
from rxdsl.syntax.parser import parse_file


def read_rxn(source: Source, folder: Path) -> Definition:
    report = Report(dataclasses.replace(source, text=without_typography(tidy(source.text))))
    return build(parse_file(report), report, folder, read_numbers)


def read_model(path: Path) -> Definition:
    """The content decides the format, so a file may have any name."""
    source = read_source(path, ModelError)
    if source.text.lstrip().startswith("<"):
        raise ModelError.of("SBML and other XML files are not supported yet", source=source)
    return bionetgen.read_network(source) if bionetgen.is_network(source) else read_rxn(source, path.absolute().parent)
