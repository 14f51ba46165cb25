"""The one way in for text files."""

import codecs
import re
import warnings
from pathlib import Path

from rxdsl import limits
from rxdsl.diagnostics import Source, Span
from rxdsl.errors import DataNotice, Error
from rxdsl.formats.files.packing import OLD_EXCEL, ZIP, SeveralPartsError, Unpacker

_MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32")]
_MARKS += [(codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]
# What word processors and journals put in place of plain characters. Each keeps its column.
_SPACES = str.maketrans("\u00a0\u202f\u2007\u2009\u200a\u200b\ufeff", " " * 7)
_SIGNS = str.maketrans("\u2212\u2013\u2010\u2011\u00d7\u00b7\u22c5\u2217", "----****")
_PASTED = re.compile(
    r"""#[^\n]*|"[^"\n]*"|'[^'\n]*'|[\u201c\u201d\u201e]([^"\n\u201c\u201d]*)["\u201c\u201d]|\u2018([^'\n\u2019]*)['\u2019]|[^\0-\x7f]"""
)
_MINUS = re.compile(r"[\u2212\u2013](?=\.?[0-9])(?:(?<![^\s,;\"].)|(?<=[0-9.][eE].))")
_QUOTED_CELL = re.compile(r"[\u201c\u201e](?<![^\s,;].)([^\n\"\u201c\u201d]*)[\u201c\u201d](?![^\s,;])")


def tidy(text: str) -> str:
    """With plain line ends, and without a byte-order mark."""
    text = text.removeprefix("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def without_typography(text: str) -> str:
    """For a model. What stands in quotes stays as typed, since it may be a label or a path."""

    def plain(found: re.Match[str]) -> str:
        if found[1] is not None or found[2] is not None:
            return f'"{found[1]}"' if found[2] is None else f"'{found[2]}'"
        return found[0].translate(_SIGNS) if len(found[0]) == 1 else found[0]

    return text if text.isascii() else _PASTED.sub(plain, text.translate(_SPACES))


def with_plain_cells(text: str) -> str:
    """For a table. A dash or an apostrophe within a label stays as typed."""
    if text.isascii():
        return text
    return _QUOTED_CELL.sub(r'"\1"', _MINUS.sub("-", re.sub("[\u200b\ufeff]", "", text).translate(_SPACES)))


def _own_encoding(data: bytes) -> str | None:
    """What the file itself says, by a byte-order mark, by its zeros or as XML."""
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return marked
    if data[:2].count(0) == 1:
        return "utf-16-le" if data[0] else "utf-16-be"
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']([\w-]+)", data)
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None


def _in_code_page(path: Path, data: bytes, error: type[Error]) -> str:
    """Single accents among plain letters are taken as Western. Other scripts have too many code pages to guess."""
    rough = Source(str(path), tidy(data.decode("utf-8", "replace")))
    stray = re.search(r"(?m)^[^#%\n]*?(\ufffd)", rough.text)
    if stray is None:  # only in comments
        return rough.text
    is_mixed = len(re.findall(r"[^\0-\x7f\ufffd]", rough.text)) >= rough.text.count("\ufffd")
    if is_mixed or re.search(
        rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|(?<![ -~\x80-\xff])[\xc0-\xff]{3}|[,;\s\"][\xc0-\xff]{3}", data
    ):
        hint = 'save the file as UTF-8, or name its code page, as in `encoding="cp1251"` or `--encoding cp1251`'
        raise error.of("this character is not UTF-8, and its code page is not clear", hint, rough, Span(*stray.span(1)))
    warnings.warn(
        f"{path} is not UTF-8, and was read as Windows-1252; `encoding` names another code page",
        DataNotice,
        stacklevel=2,
    )
    return data.decode("cp1252")


def read_source(path: Path, error: type[Error], encoding: str | None = None, most: int = limits.DATA_BYTES) -> Source:
    """A text file, which may be packed."""
    try:
        return decoded(path, Unpacker(path, error, most).read(), error, encoding)
    except SeveralPartsError as parts:
        raise error.of(str(parts), "unpack it first") from None


def decoded(path: Path, data: bytes, error: type[Error], encoding: str | None) -> Source:
    """`encoding` is for a file that is not Unicode."""
    if data.startswith((ZIP, OLD_EXCEL)):
        raise error.of(f"cannot read {path}: it is a workbook or an archive, not text")
    own = _own_encoding(data)
    try:
        try:
            text = data.decode(own or "utf-8")
        except UnicodeDecodeError:
            text = data.decode(own or encoding or "") if own or encoding else _in_code_page(path, data, error)
    except (LookupError, TypeError):
        raise error.of(
            f"there is no encoding `{own or encoding}`", "examples are cp1250, cp1251, cp932 and gbk"
        ) from None
    except UnicodeError:
        raise error.of(f"cannot read {path} as {own or encoding}") from None
    if "\0" in text:
        raise error.of(f"cannot read {path}: it is not a text file")
    return Source(str(path), tidy(text))
