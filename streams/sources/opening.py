"""Opens what a path holds, plain or packed, and turns any text into UTF-8 lines."""

import codecs
import gzip
import io
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from enum import Enum, auto
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from settlement.errors import Refused
from settlement.events import limits
from streams.sources.base import Reading

_BLOCK = 1 << 20
_ZIP, _GZIP, _PARQUET = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b", b"PAR1"
_NOT_DATA = (".", "__MACOSX", "~$", "Thumbs.db", "desktop.ini")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Without a mark: which of the first eight bytes are zero.
_ZEROS = {"x000x000": "utf-32-le", "000x000x": "utf-32-be", "x0x0x0x0": "utf-16-le", "0x0x0x0x": "utf-16-be"}
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook; save it as .xlsx or CSV",
    b"Obj\x01": "an Avro file; give JSON Lines, CSV, xlsx or Parquet",
    b"%PDF": "a PDF; give JSON Lines, CSV, xlsx or Parquet",
    **dict.fromkeys(
        (*_ZIP, _GZIP, _PARQUET), "an archive, workbook or Parquet file inside an archive; unpack it first"
    ),
    **dict.fromkeys((b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"), "not zip or gzip; unpack it first"),
}
# Bytes that are not UTF-8. The five that Windows-1252 lacks stay as they are, and their lines are refused.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "surrogateescape") for byte in range(0x80, 0x100)}


class Form(Enum):
    TEXT = auto()
    WORKBOOK = auto()
    PARQUET = auto()


class Source(NamedTuple):
    """A file, or a member of a zip. It can be opened again and again."""

    name: str
    open: Callable[[], IO[bytes]]
    form: Form = Form.TEXT
    followed: bool = False  # by a member of the same zip with a later name
    sheets_read: frozenset[str] = frozenset()  # by a kind that is not a table


@contextmanager
def _refusing(name: str) -> Iterator[None]:
    """Turns a file that cannot be read into a message."""
    try:
        yield
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise Refused(f"{name}: the archive is damaged or cut short: {error}") from None
    except OSError as error:
        raise Refused(f"{name}: {error.strerror or error}") from None
    except UnicodeError as error:
        raise Refused(f"{name}: the text is damaged or cut short: {error}") from None


def files_in(paths: Iterable[Path]) -> list[Path]:
    """A folder stands for the files in and under it, but for hidden ones and a spreadsheet's locks."""
    found = []
    for path in paths:
        with _refusing(str(path)):
            if not path.is_dir():
                found.append(path)
                continue
            own = [each for each in path.rglob("*") if _is_data(str(each.relative_to(path))) and each.is_file()]
        if not own:
            raise Refused(f"{path}: the folder holds no files")
        found += sorted(own)
    return found


def sources(path: Path) -> list[Source]:
    with _refusing(str(path)):
        source = Source(str(path), _opener(path))
        with source.open() as file:
            magic = file.read(4)
        if magic.startswith(_GZIP):
            return [Source(source.name, lambda: io.BufferedReader(_Gunzipped(source), _BLOCK))]
        if magic == _PARQUET:
            return [source._replace(form=Form.PARQUET)]
        return _members(source) if magic.startswith(_ZIP) else [source]


def _opener(path: Path) -> Callable[[], IO[bytes]]:
    if path.is_char_device() or path.is_block_device():
        raise Refused(f"{path}: is a device, not a file")
    if not path.is_fifo():
        return lambda: path.open("rb")
    copy = tempfile.NamedTemporaryFile()  # noqa: SIM115 - a pipe can be read only once; the copy goes with the opener
    with path.open("rb") as pipe:
        shutil.copyfileobj(pipe, copy)
    copy.flush()
    return lambda: Path(copy.name).open("rb")


def _require_size(name: str, unpacked: int, packed: int, most: int = limits.UNPACKED_BYTES) -> None:
    if unpacked > most:
        raise Refused(f"{name}: unpacks to more than the limit of {most >> 30} GiB; split it")
    if unpacked > max(limits.PACKING_FREE_BYTES, limits.PACKING_RATIO * packed):
        raise Refused(f"{name}: unpacks to more than the limit of {limits.PACKING_RATIO} times its size")


class _Gunzipped(io.RawIOBase):
    """A gzip file states no size that can be trusted, so it is measured as it is read."""

    def __init__(self, source: Source) -> None:
        self._name, self._packed = source.name, source.open()
        self._file = gzip.GzipFile(fileobj=self._packed)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._file.readinto(buffer)
        _require_size(self._name, self._file.tell(), self._packed.tell())
        return count

    def close(self) -> None:
        self._packed.close()
        super().close()


def _members(source: Source) -> list[Source]:
    with source.open() as file, zipfile.ZipFile(file) as archive:
        members, packed = archive.infolist(), file.seek(0, io.SEEK_END)
    if len(members) > limits.ARCHIVE_MEMBERS:
        raise Refused(f"{source.name}: holds more than the limit of {limits.ARCHIVE_MEMBERS:,} files")
    names = {member.filename for member in members}
    workbook = "[Content_Types].xml" in names
    most = limits.WORKBOOK_BYTES if workbook else limits.UNPACKED_BYTES
    _require_size(source.name, sum(member.file_size for member in members), packed, most)  # zipfile reads no more
    for member in members:
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise Refused(f"{source.name}: {member.filename} is encrypted or not packed by deflate; unpack it first")
    if workbook:
        return [source._replace(form=Form.WORKBOOK)]
    if "META-INF/manifest.xml" in names:
        raise Refused(f"{source.name}: is an OpenDocument file; save it as .xlsx or CSV")
    files = sorted((member for member in members if _is_data(member.filename)), key=lambda member: member.filename)
    if not files:
        raise Refused(f"{source.name}: the archive holds no files")
    return [
        Source(
            f"{source.name}/{member.filename}",
            partial(_unzipped, source, member),
            Form.PARQUET if member.filename.lower().endswith(".parquet") else Form.TEXT,
            followed=member is not files[-1],
        )
        for member in files
    ]


def _is_data(name: str) -> bool:
    return not name.endswith("/") and not any(part.startswith(_NOT_DATA) for part in PurePosixPath(name).parts)


def _unzipped(source: Source, member: zipfile.ZipInfo) -> IO[bytes]:
    with source.open() as file, zipfile.ZipFile(file.name) as archive:
        return archive.open(member)  # which keeps the archive's file open until it is closed itself


def blocks(source: Source, reading: Reading) -> Iterator[bytes]:
    """Whole lines of UTF-8, about a megabyte at a time. A line past the limit on a record is cut just past it."""
    with _refusing(source.name):
        with source.open() as file:
            encoding = encoding_of(source.name, file.read(1 << 16))
        with source.open() as file:
            text: Any = io.TextIOWrapper(file, encoding, "surrogateescape") if encoding else file
            for block in _whole_lines(text, "\n" if encoding else b"\n"):
                data = block.encode(errors="surrogateescape") if encoding else block
                yield data if data.isascii() else _utf8(data, source.name, reading)


def _whole_lines(file: Any, newline: str | bytes) -> Iterator[Any]:
    while block := file.read(_BLOCK):
        rest = file.readline(limits.RECORD_BYTES + 1)
        if len(rest) <= limits.RECORD_BYTES or rest.endswith(newline):
            yield block + rest
            continue
        yield block + rest + newline
        while (rest := file.readline(_BLOCK)) and not rest.endswith(newline):
            pass


def encoding_of(name: str, head: bytes) -> str | None:
    """How to decode a file, or None if its bytes and line ends can be used as they are."""
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise Refused(f"{name}: is {what}")
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    zeros = "".join("x" if byte else "0" for byte in head[:8])
    if zeros in _ZEROS:
        return _ZEROS[zeros]
    return "utf-8" if b"\r" in head[:-1] and b"\n" not in head else None


def _utf8(block: bytes, name: str, reading: Reading) -> bytes:
    block = block.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")  # files joined end to end
    try:
        block.decode()
    except UnicodeError:
        reading.note("is not UTF-8, and was read as Windows-1252; check any names with accents", name)
        return block.decode(errors="surrogateescape").translate(_WESTERN).encode(errors="surrogateescape")
    return block
