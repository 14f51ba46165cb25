"""`rxdsl lsp`: the answers of an `Outline`, in the Language Server Protocol. It never runs a model."""

import functools
import warnings
from pathlib import Path
from typing import Any

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from rxdsl.diagnostics import Diagnostic, Source, Span
from rxdsl.editors.outline import Outline
from rxdsl.version import __version__

# With edits in place of whole texts, pygls would also end a line at a form feed or at U+2028.
server = LanguageServer("rxdsl", __version__, text_document_sync_kind=types.TextDocumentSyncKind.Full)

_SEVERITIES = {
    "error": types.DiagnosticSeverity.Error,
    "warning": types.DiagnosticSeverity.Warning,
    "note": types.DiagnosticSeverity.Information,
}
_KINDS = {
    "name": types.CompletionItemKind.Variable,
    "function": types.CompletionItemKind.Function,
    "argument": types.CompletionItemKind.Property,
    "keyword": types.CompletionItemKind.Keyword,
}


@functools.lru_cache(8)
def _outline_of(uri: str, text: str) -> Outline:
    path = Path(to_fs_path(uri) or "<text>")
    with warnings.catch_warnings(action="ignore"):  # the notices of data files
        return Outline(Source(str(path), text), path.parent)


def _outline(uri: str) -> Outline:
    text = server.workspace.get_text_document(uri).source
    return _outline_of(uri, text.replace("\r\n", "\n").replace("\r", "\n"))


def _offset(where: Any) -> int:
    """Of a position, whose columns count in the client's units."""
    source = _outline(where.text_document.uri).source
    position = server.workspace.position_codec.position_from_client_units(source.text.split("\n"), where.position)
    return source.line_span(position.line + 1).start + position.character


def _range(source: Source, span: Span) -> types.Range:
    ends = []
    for offset in span:
        line, column = source.position(min(offset, len(source.text)))
        before = source.quote(source.line_span(line))[: column - 1]
        ends.append(types.Position(line - 1, server.workspace.position_codec.client_num_units(before)))
    return types.Range(*ends)


def _diagnostic(found: Diagnostic, model: Source) -> types.Diagnostic:
    """A fault in a data file stands at the top of the model, with its own place in words."""
    message = f"{found.message}\nhint: {found.hint}" if found.hint else found.message
    if found.source and found.span and found.source.name == model.name:
        place = _range(found.source, found.span)
    else:
        place = _range(model, model.line_span(1))
        message = str(found)
    return types.Diagnostic(place, message, _SEVERITIES[found.severity], source="rxdsl")


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
def check(change: Any) -> None:
    outline = _outline(uri := change.text_document.uri)
    found = [_diagnostic(one, outline.source) for one in outline.diagnostics]
    server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, found))


@server.feature(types.TEXT_DOCUMENT_DID_SAVE)
def check_afresh(change: types.DidSaveTextDocumentParams) -> None:
    """Its data files may have changed."""
    _outline_of.cache_clear()
    check(change)


@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def forget(change: types.DidCloseTextDocumentParams) -> None:
    server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(change.text_document.uri, []))


@server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=["("]))
def complete(where: types.CompletionParams) -> list[types.CompletionItem]:
    found = _outline(where.text_document.uri).suggestions(_offset(where))
    return [types.CompletionItem(text, kind=_KINDS[kind], detail=detail or None) for text, kind, detail in found]


@server.feature(types.TEXT_DOCUMENT_HOVER)
def hover(where: types.HoverParams) -> types.Hover | None:
    lines = _outline(where.text_document.uri).hover(_offset(where))
    text = "\n".join(["```rxn", *lines, "```"])
    return types.Hover(types.MarkupContent(types.MarkupKind.Markdown, text)) if lines else None


@server.feature(types.TEXT_DOCUMENT_DEFINITION)
def go_to_definition(where: types.DefinitionParams) -> types.Location | None:
    outline = _outline(uri := where.text_document.uri)
    declaration = outline.declaration_at(_offset(where))
    return types.Location(uri, _range(outline.source, declaration.span)) if declaration else None
