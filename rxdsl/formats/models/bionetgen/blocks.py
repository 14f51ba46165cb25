"""Cuts a `.net` file into its blocks, and these into rows."""

import re
from collections.abc import Iterator

from rxdsl.diagnostics import Source, Span
from rxdsl.errors import Report

_NETWORK = ("parameters", "functions", "species", "reactions", "groups")
# The network already spells these out. The volumes of compartments are in its rates.
_DESCRIPTIVE = ("molecule types", "observables", "reaction rules", "compartments", "energy patterns", "population maps")
_SETTING = re.compile(r"(substanceUnits|setOption|version|setModelName)\s*\(.*\)\s*;?")
_INDEX = r"[0-9]{1,9}"
_INDICES = r"[0-9]{1,9}(?:\s*,\s*[0-9]{1,9})*"
_MEMBER = rf"(?:{_INDEX}\*)?{_INDEX}"
_ROWS = {
    "parameters": (rf"(?:{_INDEX}\s+)?(?P<name>[^\W\d]\w*)(?:\s*=\s*|\s+)(?P<value>.+)", "1 kon 0.01"),
    "functions": (
        rf"(?:{_INDEX}\s+)?(?P<name>[^\W\d]\w*)(?:\((?P<arguments>[\w, ]*)\)\s*=?\s*|\s*=\s*|\s+)(?P<value>.+)",
        "1 f() k / (1 + A_total)",
    ),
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
_GENERATE = "make a `.net` file from a `.bngl` model with BioNetGen's `generate_network`"
Row = re.Match[str]


def is_network(source: Source) -> bool:
    return re.search(r"^[ \t]*begin[ \t]+(parameters|species|reactions|model)[ \t]*$", source.text, re.M) is not None


def counts_molecules(source: Source) -> bool:
    return re.search(r"""^\s*substanceUnits\s*\(\s*["']Number""", source.text, re.M) is not None


def _lines(text: str) -> Iterator[Span]:
    """Each line that has content, without its comment."""
    for match in re.finditer(r"^[^\S\n]*([^\s#](?:[^\n#]*[^\s#])?)", text, re.M):
        yield Span(*match.span(1))


def read_blocks(report: Report) -> dict[str, list[Row]]:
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
        elif not block and not _SETTING.fullmatch(line):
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
