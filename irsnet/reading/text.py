"""Bytes and text from files as people save them: gzipped, in any encoding, with any line ends."""

import codecs
import gzip
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from irsnet.common import limits
from irsnet.common.errors import InputError, warn

Remark = Callable[[str], None]

_CHUNK_BYTES = 1 << 20
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\xfd7zXZ": "an xz archive",
    b"PAR1": "a Parquet file",
}


def read_chunks(path: str | Path, max_bytes: int) -> Iterator[bytes]:
    """The file's content piece by piece, decompressed if it is gzip, whatever its name."""
    try:
        with Path(path).open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            size = 0
            while chunk := stream.read(_CHUNK_BYTES):
                size += len(chunk)
                if size > max_bytes:
                    raise InputError(
                        f"{path} holds more than the limit of {max_bytes / 2**20:g} MiB. "
                        "Cut it down to the part that you need."
                    )
                yield chunk
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Copy it again.") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away, if they do."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark: mostly ASCII, so nearly every second byte is zero.
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > max(len(head[:400]) // 4, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def read_text(
    path: str | Path, max_bytes: int, encoding: str | None = None, remark: Remark = warn
) -> str:
    """The whole text, with `\\n` line ends and no byte-order mark.

    A mark in the file wins over `encoding`. With neither, the text is UTF-8 if it can be, and
    otherwise Windows-1252, with a remark.
    """
    text = _decode(path, b"".join(read_chunks(path, max_bytes)), encoding, remark)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n")
        text = text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    # Joined files keep their marks, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\n\ufeff", "\n")
    text = text.lstrip("\ufeff")
    text = text.rstrip("\x1a\x00")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(f"{path}, line {line}: a zero byte is not text. Export it as plain text.")
    return text


def read_lines(path: str | Path, encoding: str | None = None, remark: Remark = warn) -> list[str]:
    """The lines of a data file, within the limits on its size."""
    text = read_text(path, limits.TEXT_BYTES, encoding, remark)
    if text.count("\n") > limits.FILE_SAMPLES:
        raise InputError(
            f"{path} has more than the limit of {limits.FILE_SAMPLES:,} lines. "
            "Cut it down to the part that you need."
        )
    return text.split("\n")


def excerpt(text: str) -> str:
    """Enough of a line or a value to recognise it in a message."""
    text = text[:200].strip()
    return repr(text if len(text) <= 60 else text[:60] + "…")


def line_list(numbers: list[int]) -> str:
    """Such as "line 3", or "7 lines (3, 4, 9, 12, 20, …)"."""
    if len(numbers) == 1:
        return f"line {numbers[0]}"
    more = ", …" if len(numbers) > 5 else ""
    return f"{len(numbers)} lines ({', '.join(map(str, numbers[:5]))}{more})"


def _decode(path: str | Path, data: bytes, encoding: str | None, remark: Remark) -> str:
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"{path} is {kind}. Export it as plain text, such as CSV.")
    known = marked_encoding(data) or encoding
    try:
        return data.decode(known or "utf-8")
    except LookupError:
        raise InputError(
            f"encoding: '{known}' is not a text encoding. Use a name such as utf-8 or cp1252."
        ) from None
    except ValueError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    if known:
        raise InputError(f"{path}, line {line}: this is not valid {known}. Save it as UTF-8.")
    remark(
        f"{path}, line {line}: this is not UTF-8, so it is read as Windows-1252. "
        "If names look wrong, save it as UTF-8."
    )
    # Whatever is valid UTF-8 stays so, as a file edited on two systems holds both.
    return data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
