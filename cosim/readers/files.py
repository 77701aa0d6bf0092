"""The one place where a user's file becomes bytes or text."""

import gzip
import logging
import zipfile
import zlib
from pathlib import Path

from charset_normalizer import from_bytes

from cosim import input_limits
from cosim.errors import InputError

ENCODINGS = {"utf_8": 1, "utf_16": 1, "utf_32": 1, "cp1252": 2, "utf_16_le": 3, "utf_16_be": 3}  # by preference
MOST_NOISE = 2.0  # by charset-normalizer's measure. UTF-16 that is read byte by byte has over 3


def check_size(path: Path, most: int = input_limits.DATA_BYTES, unpacked: int = 0) -> None:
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


def _encoding_of(path: Path, data: bytes) -> str:
    """The first in which it is text. A table has too few words to tell by the language."""
    matches = from_bytes(data, cp_isolation=list(ENCODINGS), preemptive_behaviour=False, threshold=MOST_NOISE)
    found = min(matches, key=lambda match: ENCODINGS[match.encoding], default=None)
    if found and found.encoding == "cp1252":
        logging.getLogger("cosim").warning(
            f"{path} is not UTF-8, so it is read as Windows-1252. If letters look wrong, save it as UTF-8."
        )
    return found.encoding if found else "utf_8"


def read_text(path: Path, encoding: str | None = None, most: int = input_limits.DATA_BYTES) -> str:
    """All line ends become newlines."""
    data = _read_bytes(path, most)
    try:
        text = data.decode(encoding or _encoding_of(path, data))
    except UnicodeError:
        fix = "Save it as UTF-8, or set `encoding` beside `file`."
        raise InputError(f"{path} is not text in a known encoding. {fix}") from None
    except LookupError:
        raise InputError(f"{path}: encoding '{encoding}' is not known. Try utf-8, cp1250 or cp1251.") from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
