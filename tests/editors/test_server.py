"""The language server, through the client of pygls, and the answers behind it."""

import asyncio
import json
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lsprotocol import types
from pygls.lsp.client import LanguageClient

from rxdsl.diagnostics import Source
from rxdsl.editors.outline import Outline
from rxdsl.resources import shipped

TEXT = """\
param beta = 0.3  # 🦠
species S = 99, I = 1, R
infection: S + I -> 2 I @ beta / 100
I -> R after gamma(mean=3, sd=1)
"""
# It ends at once if anything imports Numba.
SERVER = "import os, sys; sys.addaudithook(lambda event, args: event == 'import' and args[0] == 'numba' and os._exit(3)); from rxdsl.cli.app import main; main()"


async def edit(uri):
    client = LanguageClient("test", "1")
    published = asyncio.Queue()
    client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda given: published.put_nowait(given.diagnostics))
    await client.start_io(sys.executable, "-c", SERVER, "lsp")
    await client.initialize_async(types.InitializeParams(types.ClientCapabilities()))
    client.initialized(types.InitializedParams())
    client.text_document_did_open(types.DidOpenTextDocumentParams(types.TextDocumentItem(uri, "rxn", 1, TEXT)))
    assert not await published.get()
    document = types.TextDocumentIdentifier(uri)
    at_beta = {"text_document": document, "position": types.Position(2, 27)}
    hover = await client.text_document_hover_async(types.HoverParams(**at_beta))
    assert "param beta = 0.3" in hover.contents.value and "rate: beta / 100 * S * I" in hover.contents.value
    place = await client.text_document_definition_async(types.DefinitionParams(**at_beta))
    assert place.range == types.Range(types.Position(0, 6), types.Position(0, 10))

    broken = TEXT.replace("\n", "\r\n") + 'let x = ("🦠" == 1) + gama\r\nR -> S after gamma(mean=2, '
    change = types.TextDocumentContentChangeWholeDocument(broken)
    client.text_document_did_change(
        types.DidChangeTextDocumentParams(types.VersionedTextDocumentIdentifier(2, uri), [change])
    )
    errors = await published.get()
    assert (errors[-1].range.start, "never closed" in errors[-1].message) == (types.Position(5, 18), True)
    assert all(error.range.start.line >= 4 for error in errors)
    items = await client.text_document_completion_async(types.CompletionParams(document, types.Position(5, 27)))
    assert [item.label for item in items] == ["sd="]
    items = await client.text_document_completion_async(types.CompletionParams(document, types.Position(4, 26)))
    assert {"beta", "S", "weibull", "hill"} <= {item.label for item in items}
    await client.shutdown_async(None)
    client.exit(None)
    await client.stop()


def test_a_client_edits_a_model(tmp_path):
    asyncio.run(asyncio.wait_for(edit((tmp_path / "sir.rxn").as_uri()), 60))


def outline(text):
    return Outline(Source("model.rxn", text), shipped("models"))


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("2 A -> B @ 3", "rate: 3 * A * ((A - 1) / 2)"),
        ("A -> B @ propensity(A^2)", "rate: A^2"),
        ("A -> B after fixed(2)", "each match waits fixed(2)"),
        ("A + B -> 2 B @ 3\nnetwork ring(n=5)", "rate for each match: 3"),
    ],
)
def test_a_hover_gives_the_rate(rule, words):
    assert outline(f"{rule}\nspecies A = 5, B").hover(2)[-1].strip() == words


EXAMPLES = [path.read_text(encoding="utf-8") for path in sorted(Path(shipped("models")).glob("*.rxn"))]


@settings(max_examples=150)
@given(st.sampled_from(EXAMPLES), st.floats(0, 1), st.floats(0, 1), st.integers(0, 30))
def test_half_typed_models_get_answers(text, cut, place, missing):
    first = int(cut * len(text))
    found = outline(text := text[:first] + text[first + missing :])
    offset = int(place * len(text))
    assert all(isinstance(line, str) for line in found.hover(offset))
    assert all(suggestion.text for suggestion in found.suggestions(offset))
    if declaration := found.declaration_at(offset):
        assert found.source.quote(declaration.span).partition("[")[0] in text[max(offset - 40, 0) : offset + 40]


def test_the_server_asks_for_whole_texts_and_ends_cleanly():
    """pygls would apply an edit to the wrong line after a form feed."""
    calls = [{"id": 1, "method": "initialize", "params": {"capabilities": {}}}, {"id": 2, "method": "shutdown"}]
    bodies = [json.dumps({"jsonrpc": "2.0", **call}) for call in (*calls, {"method": "exit"})]
    stream = "".join(f"Content-Length: {len(body)}\r\n\r\n{body}" for body in bodies)
    ended = subprocess.run(
        [sys.executable, "-c", SERVER, "lsp"], input=stream.encode(), capture_output=True, timeout=99
    )
    assert (ended.returncode, ended.stderr) == (0, b"") and b'"change": 1' in ended.stdout
