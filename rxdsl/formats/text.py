"""The one way in for text files."""

import codecs
import gzip
import zlib
from pathlib import Path

from rxdsl.diagnostics import Source, Span
from rxdsl.errors import Error

_MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]
# What word processors and journals put in place of plain characters. Each keeps its column.
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u201c\u201d\u2018\u2019\u00a0\u202f\u200b", "--\"\"''   ")


def tidy(text: str) -> str:
    """With plain line ends, and without a byte-order mark."""
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def without_typography(text: str) -> str:
    return text.translate(_TYPOGRAPHY)


def read_bytes(path: Path, error: type[Error]) -> bytes:
    """The content of a file, unpacked if it is gzipped."""
    try:
        data = path.read_bytes()
        return gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data
    except (gzip.BadGzipFile, EOFError, zlib.error) as cause:
        raise error.of(f"cannot read {path}: the gzip file is damaged ({cause})") from None
    except (OSError, ValueError) as cause:
        raise error.of(f"cannot read {path}: {str(getattr(cause, 'strerror', cause)).lower()}") from None


def read_source(path: Path, error: type[Error]) -> Source:
    """UTF-8 or UTF-16. Other bytes are allowed only in comments, since their code page is unknown."""
    data = read_bytes(path, error)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    source = Source(str(path), tidy(data.decode(encoding, "replace")))
    if "\0" in source.text:
        raise error.of(f"cannot read {path}: it is not a text file")
    offset = source.text.find("\ufffd")
    while offset >= 0:
        if "#" not in source.text[source.text.rfind("\n", 0, offset) + 1 : offset]:
            raise error.of("this character is not UTF-8", "save the file as UTF-8", source, Span(offset, offset + 1))
        offset = source.text.find("\ufffd", source.text.find("\n", offset) % (len(source.text) + 1))
    return source
