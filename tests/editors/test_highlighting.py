import json
import re

import pytest
from pygments import lexers, token

from rxdsl.editors import lexer
from rxdsl.resources import shipped
from rxdsl.syntax.mistakes import KEYWORDS
from rxdsl.syntax.parser import grammar, reserved_words

TEXTMATE = json.loads((shipped("grammars") / "rxn.tmLanguage.json").read_text(encoding="utf-8"))
PATTERNS = {pattern["name"].removesuffix(".rxn"): pattern["match"] for pattern in TEXTMATE["patterns"]}


def tokens(text):
    return [(word, kind) for kind, word in lexers.get_lexer_for_filename("a.rxn").get_tokens(text) if word.strip()]


def test_both_have_the_words_of_the_grammar():
    assert {*lexer.OPENERS, *lexer.CONNECTIVES, *lexer.LOGIC} == set(reserved_words())
    assert set(lexer.OPENERS) == set(KEYWORDS)
    scopes = {"storage.type": lexer.OPENERS, "keyword.control": lexer.CONNECTIVES}
    for scope, words in (scopes | {"keyword.operator.logical": lexer.LOGIC}).items():
        assert re.search(r"\(([a-z|]+)\)", PATTERNS[scope])[1].split("|") == list(words)


def test_both_know_each_sign_of_the_grammar():
    rules = re.sub(r"//.*|(?<=[:|] )/.*/", "", grammar())
    signs = set(re.findall(r'"([^"\s]+)"', rules))
    assert len(signs) > 25
    for sign in signs:
        ((_, kind),) = tokens(sign)
        assert kind is token.Punctuation or (
            kind is token.Operator and re.fullmatch(PATTERNS["keyword.operator"], sign)
        )


@pytest.mark.parametrize("path", sorted(shipped("models").glob("*.rxn")), ids=lambda path: path.stem)
def test_every_example_is_highlighted_without_an_error(path):
    assert token.Error not in {kind for _, kind in tokens(path.read_text(encoding="utf-8"))}


def test_a_keyword_may_be_a_name():
    found = dict(tokens("param delay = 2\npopulation -> 0 after fixed(1) # why"))
    assert [found[word] for word in ("param", "delay", "population", "after", "fixed")] == [
        token.Keyword.Declaration, token.Name, token.Name, token.Keyword, token.Name.Function
    ]  # fmt: skip
