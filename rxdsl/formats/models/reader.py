"""Reads a model in any format that rxdsl knows."""

import dataclasses
from pathlib import Path
from typing import Any

from rxdsl import limits
from rxdsl.diagnostics import Source
from rxdsl.errors import ArgumentError, ModelError, Report
from rxdsl.formats import readers
from rxdsl.formats.files.text import read_source, tidy, without_typography
from rxdsl.formats.models.bionetgen.blocks import is_network
from rxdsl.formats.models.bionetgen.reader import read_network
from rxdsl.formats.models.plain import refuse_all_but_reactions
from rxdsl.formats.models.rxn import as_rxn
from rxdsl.formats.models.sizes import checked_size
from rxdsl.garbage import without_collection
from rxdsl.model.build import build
from rxdsl.model.definition import Definition
from rxdsl.model.sources import Sources
from rxdsl.model.values import Values
from rxdsl.syntax.parser import parse_file


def read_rxn(source: Source, folder: Path) -> Definition:
    if len(source.text) > limits.MODEL_BYTES:
        raise ModelError.of(f"the model has more than the limit of {limits.MODEL_BYTES // 2**20} MB")
    report = Report(dataclasses.replace(source, text=without_typography(tidy(source.text))))
    with without_collection():
        return build(parse_file(report), report, Sources(report, folder, readers))


def _kind(source: Source) -> str:
    """The content decides the format, so a file may have any name."""
    if source.text.lstrip().startswith("<"):
        return "sbml"
    return "net" if is_network(source) else "rxn"


def read_model(path: Path, encoding: str | None = None, size: Any = None) -> Definition:
    size = checked_size(size)
    source = read_source(path, ModelError, encoding, limits.MODEL_BYTES)
    if (kind := _kind(source)) == "sbml":
        from rxdsl.formats.models.sbml.reader import read_sbml

        return read_sbml(source, size)
    if kind == "net":
        return read_network(source, size)
    if size is not None:
        raise ArgumentError.of(f"`size` is for SBML and BioNetGen files, and {source.name} counts individuals already")
    return read_rxn(source, path.absolute().parent)


def converted(definition: Definition, path: Path) -> str:
    """The text of a model in the format that the name of `path` asks for."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in (".xml", ".sbml"):
        from rxdsl.formats.models.sbml.writer import as_sbml

        return as_sbml(definition)
    if suffix != ".rxn":
        raise ArgumentError.of(f"cannot tell the format of {path}", "end the name with `.rxn`, `.xml` or `.sbml`")
    if _kind(definition.source) == "rxn" and not (definition.indices or definition.families):
        raise ArgumentError.of(
            f"{definition.source.name} is a `.rxn` file already", "for SBML, end the name with `.xml`"
        )
    refuse_all_but_reactions(Values(definition), "a model with {} cannot be written out")
    return as_rxn(definition)
