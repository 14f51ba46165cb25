"""The bytes of a file: unpacked if it is packed, and within the limits."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath
from typing import Any

from rxdsl import limits
from rxdsl.diagnostics import listed, suggest
from rxdsl.errors import Error

ZIP = b"PK\x03\x04"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_BLOCK = 2**22
_STREAMS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bz2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_BESIDE_THE_DATA = re.compile(r"(?i)(.*/)?(__MACOSX/.*|\.[^/]*|(readme|licen[sc]e|citation)[^/]*|meta\.[^/]*)")


class SeveralPartsError(Exception):
    """An archive has several members, or a workbook several sheets, and none was chosen."""

    def __init__(self, path: Path, noun: str, names: list[str]) -> None:
        super().__init__(f"{path} has the {noun}s {listed(names)}")
        self._noun = noun
        self._first = names[0]

    def hint(self, path: Any, argument: str | None) -> str:
        """`argument` gives the path, where nothing else can name the part."""
        inner = f"{path}/{self._first}"
        if argument:
            return f'add one to the path, as in `{argument}="{inner}"`'
        return f'name one with `{self._noun}="{self._first}"`, or add it to the path, as in `{inner}`'


def is_workbook(data: bytes) -> bool:
    """Excel and OpenDocument files are zip archives with certain members."""
    if not data.startswith(ZIP):
        return data.startswith(OLD_EXCEL)
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (*_DAMAGE, NotImplementedError):
        return False
    return not {"xl/workbook.xml", "xl/workbook.bin"}.isdisjoint(names) or {"mimetype", "content.xml"} <= set(names)


def _is_tar(data: bytes) -> bool:
    return data[257:262] == b"ustar" and b"\0" in data[:257]


def _packing_of(start: bytes) -> str | None:
    return next((name for name, (magic, _) in _STREAMS.items() if re.match(magic, start)), None)


class Unpacker:
    """Reads one file. All that comes out of it is held against the size of the file itself."""

    def __init__(self, path: Path, error: type[Error], most: int) -> None:
        self._path = path
        self._error = error
        self._most = int(min(most, limits.memory() / 4))
        self._size = 0
        self.member: str | None = None  # of an archive, once it has been read

    def read(self, member: str | None = None) -> bytes:
        """The content of the file; or if it is an archive, that of `member` or of its only table."""
        data = self._inflated(self._stored())
        if not is_workbook(data) and (data.startswith(ZIP) or _is_tar(data)):
            data = self._inflated(self._extracted(data, member))
        return data

    def _stored(self) -> bytes:
        try:
            with self._path.open("rb") as file:
                self._check_size(self._path.stat().st_size, "has")
                data = self._drained(file, "has")
        except (OSError, ValueError) as cause:
            raise self._fault(str(getattr(cause, "strerror", cause)).lower()) from None
        self._size = len(data)
        return data

    def _fault(self, cause: str, hint: str | None = None) -> Error:
        return self._error.of(f"cannot read {self._path}: {cause}", hint)

    def _check_size(self, size: int, verb: str = "unpacks to") -> None:
        if size > self._most:
            raise self._error.of(f"{self._path} {verb} more than the limit of {self._most / 2**20:,.0f} MB")
        if self._size and size > max(limits.ALWAYS_UNPACKED, limits.PACKING * self._size):
            message = f"{self._path} unpacks to over {limits.PACKING} times its size, which is the limit"
            raise self._error.of(message, "if that is right, unpack it first")

    def _drained(self, stream: Any, verb: str = "unpacks to") -> bytes:
        blocks = list[bytes]()
        total = 0
        while block := stream.read(_BLOCK):
            is_container = block.startswith((ZIP, OLD_EXCEL)) or _is_tar(block) or _packing_of(block)
            if not (blocks or is_container) and b"\0" * 8 in block[:4096]:
                raise self._fault("it is not a text file")
            blocks.append(block)
            total += len(block)
            self._check_size(total, verb)
        return b"".join(blocks)

    def _inflated(self, data: bytes) -> bytes:
        """Without the packing of gzip, bz2 or xz."""
        packing = _packing_of(data)
        if packing is None:
            return data
        try:
            return self._drained(_STREAMS[packing][1](io.BytesIO(data)))
        except _DAMAGE as cause:
            raise self._fault(f"the {packing} file is damaged ({cause})") from None

    def _extracted(self, data: bytes, member: str | None) -> bytes:
        try:
            if data.startswith(ZIP):
                with zipfile.ZipFile(io.BytesIO(data)) as archive:
                    names = (entry.filename for entry in archive.infolist() if not entry.is_dir())
                    return self._drained(self._opened(archive, self._choose(names, member)))
            with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as tape:
                entries = {entry.name.removeprefix("./"): entry for entry in tape if entry.isfile()}
                return self._drained(tape.extractfile(entries[self._choose(entries, member)]))
        except (*_DAMAGE, NotImplementedError) as cause:
            raise self._fault(f"the archive is damaged ({cause})") from None

    def _opened(self, archive: zipfile.ZipFile, name: str) -> Any:
        """Only deflate can be unpacked a block at a time, and so be held to the limits."""
        entry = archive.getinfo(name)
        if entry.flag_bits & 1:
            raise self._fault(f"`{name}` has a password", "unpack it first")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise self._fault(f"`{name}` is packed by an unusual method", "unpack it first")
        return archive.open(entry)

    def _choose(self, every: Iterable[str], member: str | None) -> str:
        names = list(every)
        if member is None:
            fitting = [name for name in names if not _BESIDE_THE_DATA.fullmatch(name)]
        elif member in names:
            fitting = [member]
        else:
            fitting = [name for name in names if PurePosixPath(name).name == member]
        if len(fitting) > 1:
            raise SeveralPartsError(self._path, "member", fitting)
        if not fitting:
            cause = f"the archive has no member `{member}`" if member else "the archive holds no data"
            raise self._fault(cause, suggest(member or "", names, "members"))
        self.member = fitting[0]
        return self.member

    def parts_of(self, workbook: bytes) -> dict[str, bytes]:
        """The members of a zipped workbook. Unpacking them here holds them to the limits."""
        parts = {}
        total = 0
        try:
            with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
                for entry in archive.infolist():
                    total += entry.file_size
                    self._check_size(total)
                    parts[entry.filename] = self._opened(archive, entry.filename).read(entry.file_size + 1)
        except (*_DAMAGE, NotImplementedError) as cause:
            raise self._fault(f"the workbook is damaged ({cause})") from None
        return parts
