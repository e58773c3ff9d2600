"""A file's bytes, unpacked within the limits, and its text."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, TypeAlias

import charset_normalizer

from ic_explore._common.checks import InputError, count, listing
from ic_explore.data.reading_options import Reading
from ic_explore.sources import limits

Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | bytes
_PACKERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh[1-9]1AY": bz2.open, b"\xfd7zXZ": lzma.open}
_NOT_A_TABLE = "The file is not text, Excel, Parquet, R, SPSS, Stata or SAS data. Save the table as CSV."
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]  # any other must be named


def file_content(source: Source) -> tuple[bytes, str]:
    """The bytes and the file's name."""
    most = limits.MOST_FILE_BYTES
    if isinstance(source, bytes):
        content, name = source, "table"
    elif hasattr(source, "read"):
        content, name = source.read(most + 1), Path(str(getattr(source, "name", "table"))).name
        content = content.encode() if isinstance(content, str) else content
    elif isinstance(source, str | os.PathLike):
        try:
            path = Path(source).expanduser()
            _check_size(path.stat().st_size, most, "The file is")
            with path.open("rb") as file:
                content, name = file.read(most + 1), path.name
        except InputError:
            raise
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or "that is not a path"
            raise InputError(f"Cannot open {str(source)[:200]}: {reason}. Give the path of a table.") from error
    else:
        raise InputError(f"Give a path or an open file, not a {type(source).__name__}.")
    _check_size(len(content), most, "The file is")
    return content, name


def _check_size(size: int, most: int, what: str) -> None:
    if size > most:
        raise InputError(
            f"{what} over the limit of {most / 2**20:,.0f} MB. Keep the most variable columns, or fewer rows, in the "
            "program that wrote it."
        )


def check_unpacked(size: int) -> None:
    _check_size(size, limits.most_unpacked_bytes(), "Unpacked, the file is")


def unpacked(content: bytes) -> bytes:
    """Undo gzip, bzip2, xz, or a zip that holds one file. A workbook stays as it is."""
    check_unpacked(len(content))
    try:
        for _ in range(3):
            opener = next((opener for magic, opener in _PACKERS.items() if re.match(magic, content)), None)
            if opener is not None:
                with opener(io.BytesIO(content)) as stream:
                    while stream.read(2**22):  # measured first, so that too much is refused before it is held
                        check_unpacked(stream.tell())
                    stream.seek(0)
                    content = stream.read()
            elif content.startswith(b"PK\x03\x04") and (member := _only_member(content)) is not None:
                content = member
            else:
                break
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, UnicodeError) as error:
        raise InputError("The compressed file is cut off, damaged or locked. Download or save it again.") from error
    return content


def _only_member(content: bytes) -> bytes | None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if "xl/workbook.xml" in names:
            return None
        if "run.json" in names:
            raise InputError("This is a saved run, not a table. Open it with load_run, or under Open a saved run.")
        if len(names) != 1:
            raise InputError(f"The archive is not one table: it holds {listing(names)}. Save it as CSV or .xlsx.")
        return archive.read(names[0])


def decoded(content: bytes, reading: Reading) -> str:
    encoding = reading.encoding or _encoding(content, reading)
    try:
        text = content.decode(encoding)
    except LookupError as error:
        raise InputError(f"There is no encoding {encoding!r}. Try utf-8, cp1252 or utf-16.") from error
    except UnicodeError as error:
        raise InputError(f"The file is not {encoding} text. Name its encoding (option: encoding).") from error
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    marks = [chr(code) for code in range(7) if chr(code) != reading.separator]
    if stray := sum(text.count(mark) for mark in marks if mark in text):
        if stray > 3 + len(text) // 1000:  # among any bytes, one in 37 is such a character
            raise InputError(_NOT_A_TABLE)
        line = 1 + text.count("\n", 0, min(text.index(mark) for mark in marks if mark in text))
        reading.notes.append(f"Dropped {count(stray, 'control character')}, from line {line:,} on.")
        text = text.translate(dict.fromkeys(map(ord, marks)))
    if not text or text.isspace():
        raise InputError("The file is empty. Choose one that holds a table.")
    if re.match(r"\s*(<!doctype|<html|<\?xml|<table|%PDF|\{\\rtf|\[?\s*\{\s*\")", text[:200], re.IGNORECASE):
        raise InputError("The file is a web page, a document or JSON, not a table. Save the table as CSV.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _encoding(content: bytes, reading: Reading) -> str:
    matches = charset_normalizer.from_bytes(content, cp_isolation=_ENCODINGS, threshold=1)
    found = next((own for own in matches if own.encoding == "utf_8" and own.multi_byte_usage), matches.best())
    if found is None:
        raise InputError(f"{_NOT_A_TABLE} If it is text, name its encoding (option: encoding).")
    if not found.encoding.startswith("utf"):
        doubt = "The file does not say which, so check accented letters in the names"
        reading.doubted(f"the text is not UTF-8, and its encoding is taken as {found.encoding}. {doubt}", "encoding")
    return found.encoding
