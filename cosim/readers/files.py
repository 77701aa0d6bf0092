"""The one place where a user's file becomes bytes or text."""

import codecs
import gzip
import logging
import zipfile
import zlib
from pathlib import Path

from cosim import limits
from cosim.errors import InputError

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_size(path: Path, most: int = limits.DATA_BYTES, unpacked: int = 0) -> None:
    if not path.is_file():
        what = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {what}. Check the path; in a scenario, paths are relative to the scenario file.")
    size = max(path.stat().st_size, unpacked)
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = max(size, sum(member.file_size for member in archive.infolist()))
    if size > most:
        raise InputError(f"{path} holds {size / 2**20:,.0f} MB, over the limit of {most >> 20:,} MB. Split or trim it.")


def _read_bytes(path: Path, most: int) -> bytes:
    """A .gz file is unpacked."""
    check_size(path, most)
    try:
        if path.suffix.lower() != ".gz":
            return path.read_bytes()
        with gzip.open(path) as file:
            data = file.read(most + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or 'it is damaged'}.") from None
    check_size(path, most, unpacked=len(data))
    return data


def read_text(path: Path, encoding: str | None = None, most: int = limits.DATA_BYTES) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as Windows-1252. All line ends become newlines."""
    data = _read_bytes(path, most)
    marked = next((name for mark, name in MARKS if data.startswith(mark)), None)
    if not marked and b"\0" in data[:200]:  # UTF-16 without a mark: every other byte of ASCII text is 0
        marked = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    known = encoding or marked
    for attempt in [known] if known else ["utf-8", "cp1252"]:
        try:
            text = data.decode(attempt)
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(f"{path}: encoding '{encoding}' is not known. Try utf-8, cp1250 or cp1251.") from None
        if attempt == "cp1252" and not encoding:
            logging.getLogger("cosim").warning(
                f"{path} is not UTF-8, so it is read as Windows-1252. If letters look wrong, save it as UTF-8."
            )
        return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8, or set `encoding` beside `file`.")
