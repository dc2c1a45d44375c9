"""The one place where a user's file becomes text."""

import codecs
import gzip
import io
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from testbed.errors import InputError
from testbed.scenario.binary_files import known_binary

MAX_FILE_BYTES = 64 << 20
_BUFFER_BYTES = 1 << 20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP_MARK = b"\x1f\x8b"
_DECLARED_IN_XML = re.compile(
    rb"""<\?xml[^>]* encoding=["'](?i:(iso-8859-[1-9]|iso-8859-15|(?:windows-|cp)125[0-8]))["']"""
)
_CONTROL_CHARACTER = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f\x7f]")
_UNDECODED = re.compile("[\udc80-\udcff]")


def read_text(path: Path) -> str:
    return checked_text(read_leniently(path), path)


def checked_text(text: str, path: Path) -> str:
    if found := _UNDECODED.search(text):
        line = text.count("\n", 0, found.start()) + 1
        check_decoded(found[0], f"{path}, line {line}")
    return text


def read_lines(path: Path, most_bytes: int = MAX_FILE_BYTES) -> list[str]:
    """Of a table, whose names are to be compared with the scenario's."""
    return unicodedata.normalize("NFC", read_leniently(path, most_bytes)).split("\n")


@contextmanager
def unpacked(path: Path) -> Iterator[io.BufferedIOBase]:
    try:
        with io.BufferedReader(io.FileIO(path), _BUFFER_BYTES) as file:
            is_packed = file.peek(len(_GZIP_MARK)).startswith(_GZIP_MARK)
            yield gzip.GzipFile(fileobj=file) if is_packed else file
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged ({error}). Fetch or pack it again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None


def read_leniently(path: Path, most_bytes: int = MAX_FILE_BYTES) -> str:
    """With Unix line ends. The bytes of a legacy code page, which cannot be told, are left for
    `check_decoded` to find: in a comment or a title they do no harm."""
    with unpacked(path) as file:
        data = file.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise InputError(f"{path}: larger than the limit of {most_bytes >> 20} MiB. Use a smaller file.")
    if kind := known_binary(data):
        raise InputError(f"{path}: is not text, but {kind}")
    try:
        text = data.decode(_encoding_of(data), "surrogateescape")
    except UnicodeDecodeError:
        if data.startswith(tuple(mark for mark, _ in _MARKS)):
            raise InputError(f"{path}: its Unicode text is damaged or cut off. Save it again.") from None
        text = "\0"
    if "\0" in text or len(_CONTROL_CHARACTER.findall(text[:4096])) > 1 + len(text[:4096]) // 50:
        raise InputError(f"{path}: is not text, but a binary file. Export it from its program as text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def check_decoded(text: str, place: str) -> None:
    if found := _UNDECODED.search(text):
        raise InputError(
            f"{place}: byte 0x{ord(found[0]) & 0xFF:02x} is not valid Unicode text, and the file does "
            "not say which code page it is in. Save it as UTF-8."
        )


def _encoding_of(data: bytes) -> str:
    if marked := [name for mark, name in _MARKS if data.startswith(mark)]:
        return marked[0]
    if declared := _DECLARED_IN_XML.match(data):
        return declared[1].decode()
    # Each of our formats is mostly ASCII, of which every other byte in UTF-16 is zero.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    return (
        "utf-8-sig" if max(even, odd) <= len(data[:4096]) // 4 else "utf-16-le" if odd > even else "utf-16-be"
    )
