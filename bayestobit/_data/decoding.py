"""From a path to bytes, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import tarfile
import unicodedata
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bayestobit._errors import DataError, DataWarning, ModelError, listing, warn

MAX_UNPACKED_BYTES = 4_000_000_000
# Data compress by a factor of 5 to 50. A file of one repeated line compresses by hundreds.
MAX_RATIO = 100
_SMALL_BYTES = 64_000_000  # which may be unpacked at any ratio
_STREAMS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_DAMAGED = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot open {str(path)!r}: {reason}.") from None


def decompress(content: bytes, path: Path) -> bytes:
    """The one file inside an archive or a compressed stream; anything else as it is."""
    packed = len(content)

    def check(size: int) -> None:
        _check_size(size, packed, path)

    try:
        for magic, opener in _STREAMS.items():
            if re.match(magic, content):
                content = _read_checked(opener(io.BytesIO(content)), check)
        if content.startswith(b"PK\x03\x04"):
            return _unzip(content, path, check)
        return _untar(content, path, check) if content[257:262] == b"ustar" else content
    except DataError:
        raise
    except (*_DAMAGED, tarfile.TarError, ValueError) as error:
        raise DataError(f"Cannot unpack {path.name!r}, which may be damaged: {error}") from None


def _unzip(content: bytes, path: Path, check: Callable[[int], None]) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(content))
    check(sum(member.file_size for member in archive.infolist()))
    names = archive.namelist()
    if "[Content_Types].xml" in names:  # a workbook
        return content
    name = _only_file([name for name in names if not name.endswith("/")], path)
    return _read_checked(archive.open(name), check)


def _untar(content: bytes, path: Path, check: Callable[[int], None]) -> bytes:
    with tarfile.open(fileobj=io.BytesIO(content)) as archive:
        name = _only_file([member.name for member in archive if member.isfile()], path)
        return _read_checked(archive.extractfile(name), check)


def _only_file(names: list[str], path: Path) -> str:
    names = [name for name in names if not Path(name).name.startswith(".")]  # macOS adds these
    if len(names) != 1:
        raise DataError(
            f"{path.name!r} holds {len(names)} files ({listing(names)}). Unpack the one to read, "
            "or save it as CSV."
        )
    return names[0]


def _read_checked(stream: Any, check: Callable[[int], None]) -> bytes:
    """A large stream is measured to its end before any more of it is kept."""
    start = stream.read(_SMALL_BYTES)
    check(size := len(start))
    while block := stream.read(1 << 22):
        check(size := size + len(block))
    if size == len(start):
        return start
    stream.seek(0)
    return stream.read(size)


def _check_size(size: int, packed: int, path: Path) -> None:
    if size > max(_SMALL_BYTES, MAX_RATIO * packed):
        raise DataError(
            f"{path.name!r} unpacks to more than {MAX_RATIO} times its size, as real data seldom "
            "do. If you trust the file, unpack it and read the result."
        )
    if size > MAX_UNPACKED_BYTES:
        raise DataError(
            f"{path.name!r} unpacks to more than {MAX_UNPACKED_BYTES / 1e9:g} GB. Read only the "
            "columns that you need, with pandas or polars."
        )


def decode(content: bytes, encoding: str | None, path: Path) -> str:
    """Text with no byte-order mark, and with every line ending in a line feed."""
    encoding = encoding or _unicode_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding is not None:
            raise DataError(f"{path.name!r} is not {encoding}: {error}. Pass encoding=.") from None
        text = _decode_code_page(content, path)
    except (LookupError, ValueError):
        raise ModelError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    text = text.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if "\0" in text:
        raise DataError(
            f"{path.name!r} is not a CSV, TSV, Stata, SPSS, SAS, Excel or Parquet file. Save it "
            "as one of those, or, if it is text, pass encoding=."
        )
    text = unicodedata.normalize("NFC", text)  # macOS stores an accent apart from its letter
    return re.sub(r"\r+\n?", _line_feeds, text.replace("\r\n", "\n")).replace("\ufeff", "")


def _line_feeds(ending: re.Match[str]) -> str:
    return "\n" if ending[0].endswith("\n") else "\n" * len(ending[0])


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _decode_code_page(content: bytes, path: Path) -> str:
    """Bytes that are not UTF-8 as Windows-1252. A wrong guess garbles accents, but no digit."""
    text = content.decode(errors="surrogateescape").translate(_WESTERN)
    if "\0" not in text and (accent := re.search(r"[^\x00-\x7f]", text)):
        example = text[max(0, accent.start() - 8) : accent.end() + 8]
        warn(
            f"{path.name!r} is not UTF-8, so it was read as Western European. If {example!r} "
            "looks wrong, pass encoding=; encoding='cp1252' confirms the choice.",
            DataWarning,
        )
    return text
