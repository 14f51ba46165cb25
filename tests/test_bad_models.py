"""Each model in bad_models/ must give the message in the .txt beside it."""

import re
from pathlib import Path

import pytest

import rxdsl

FOLDER = Path(__file__).parent / "bad_models"


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.rxn")), ids=lambda path: path.stem)
def test_message(path, monkeypatch, request):
    monkeypatch.chdir(FOLDER)
    with pytest.raises(rxdsl.ModelError) as caught:
        rxdsl.load(path.name)
    message = f"{caught.value}\n"
    if request.config.getoption("--update-messages"):
        path.with_suffix(".txt").write_text(message, encoding="utf-8")
    assert message == path.with_suffix(".txt").read_text(encoding="utf-8")
    assert message.startswith(f"{path.name}:{caught.value.line}:{caught.value.column}: error:")
    assert not re.search(r"\b(NAME|NUMBER|COMMA|CLOSE|_[A-Z]+)\b|\$END", message)
