"""The one place where a user's file becomes text."""

import codecs
import gzip
import re
import unicodedata
import zlib
from pathlib import Path

from testbed.errors import InputError

MAX_FILE_BYTES = 64 << 20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP_MARK = b"\x1f\x8b"
_UNDECODED = re.compile("[\udc80-\udcff]")


def read_text(path: Path) -> str:
    text = read_leniently(path)
    if found := _UNDECODED.search(text):
        line = text.count("\n", 0, found.start()) + 1
        check_decoded(found[0], f"{path}, line {line}")
    return text


def read_lines(path: Path) -> list[str]:
    """Of a table, whose names are to be compared with the scenario's."""
    return unicodedata.normalize("NFC", read_leniently(path)).split("\n")


def read_leniently(path: Path) -> str:
    """With Unix line ends. The bytes of a legacy code page, which cannot be told, are left for
    `check_decoded` to find: in a comment or a title they do no harm."""
    try:
        with path.open("rb") as file:
            is_packed = file.peek(len(_GZIP_MARK)).startswith(_GZIP_MARK)
            data = (gzip.GzipFile(fileobj=file) if is_packed else file).read(MAX_FILE_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged ({error}). Fetch or pack it again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES >> 20} MiB. Use a smaller file.")
    try:
        text = data.decode(_encoding_of(data), "surrogateescape")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: is not text. Save it as UTF-8.")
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
    # Each of our formats is mostly ASCII, of which every other byte in UTF-16 is zero.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    return (
        "utf-8-sig" if max(even, odd) <= len(data[:4096]) // 4 else "utf-16-le" if odd > even else "utf-16-be"
    )
