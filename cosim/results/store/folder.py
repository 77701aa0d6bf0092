"""An output folder that is never overwritten, and that survives a kill at any moment.

Finished parts of the work wait in `.progress` until the tables are written. Every file appears by a rename.
"""

import errno
import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from cosim.errors import InputError, OutputError, SolverError

SUMMARY = "summary.json"
LOCK = ".cosim.lock"
PROGRESS = ".progress"
IDENTITY = "identity.json"
SPENT = ".spent"
UNFINISHED = ".partial"
OUR_FAULT = (
    "Nothing in the scenario explains this, so please report it as a fault of cosim. "
    "Meanwhile, another mip_gap or another operator may get past it."
)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise OutputError(
                f"{path} cannot be written: the disk is full, or a quota is reached. "
                "Free some space, and run the same command with --resume."
            ) from None
        raise OutputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from None


@contextmanager
def growing(path: Path) -> Iterator[Callable[[str | bytes], None]]:
    """Gives a function that adds to the file. The file appears at the end, whole or not at all."""
    temporary = path.with_name(path.name + UNFINISHED)

    def add(chunk: str | bytes) -> None:
        with writing(path):
            file.write(chunk.encode() if isinstance(chunk, str) else chunk)

    with writing(path):
        try:
            with temporary.open("wb") as file:
                yield add
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | bytes | Iterable[str]) -> None:
    with growing(path) as add:
        for chunk in [content] if isinstance(content, str | bytes) else content:
            add(chunk)


def must_be_new(path: Path) -> None:
    if path.exists():
        raise OutputError(f"{path} exists already, and cosim overwrites nothing. Move it, or choose another place.")


def write_new(files: Mapping[Path, str | bytes]) -> None:
    """Write none of them if one exists."""
    for path in files:
        must_be_new(path)
    for path, content in files.items():
        write_atomically(path, content)


def new_folder(stem: str, command: str) -> Path:
    """A new, empty folder under runs/."""
    name = f"{stem}-{command}-{datetime.now():%Y%m%d-%H%M%S}"
    for number in count(1):
        path = Path("runs", name if number == 1 else f"{name}-{number}")
        with writing(path):
            path.parent.mkdir(exist_ok=True)
            try:
                path.mkdir()
            except FileExistsError:
                continue
        break
    return path


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else f"it is damaged ({error})"
        raise InputError(f"{path} cannot be read: {reason}. Name a folder that cosim has written.") from None


def identity_of(path: Path) -> dict[str, Any] | None:
    """What decides the results of the work in this folder, beside its scenario. None if there is no work."""
    if (marker := path / PROGRESS / IDENTITY).exists():
        return dict(read_json(marker))
    return dict(read_json(path / SUMMARY).get("job", {})) if (path / SUMMARY).exists() else None


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other commands out of this folder. The system holds the lock for the process, so a kill leaves none."""
    from filelock import FileLock, Timeout

    if (path / SUMMARY).exists() and not (path / PROGRESS).exists():  # it is finished, and may be read-only
        yield
        return
    lock = FileLock(path / LOCK, blocking=False)
    with writing(path):
        path.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise OutputError(
                f"Another command is writing to {path}. Wait until it has ended, or choose another --out."
            ) from None
    try:
        yield
    finally:
        if not (path / PROGRESS).exists():  # until then, all commands must lock the same file
            with suppress(OSError):
                (path / LOCK).unlink()
        lock.release()


class Folder:
    """Make it inside `locked`. A folder that is resumed keeps the `identity` that it was begun with."""

    def __init__(self, path: Path, identity: dict[str, Any], resume: bool) -> None:
        self.path = path
        self._progress = path / PROGRESS
        with writing(path):
            begun = identity_of(path) if resume else None
            self.identity = identity if begun is None else begun
            self.is_resumed = begun is not None
            self.finished = self.is_resumed and not (self._progress / IDENTITY).exists()
            if self.is_resumed:
                shutil.rmtree(path / SPENT, ignore_errors=True)
                return
            if {item.name for item in path.iterdir()} - ({LOCK, PROGRESS} if resume else {LOCK}):
                way = "Add --resume to go on with them, or choose" if self._progress.exists() else "Choose"
                raise OutputError(f"{path} already holds files, and cosim overwrites none. {way} another --out.")
            self._progress.mkdir(exist_ok=resume)
        write_atomically(self._progress / IDENTITY, json.dumps(identity))

    def part_path(self, name: str) -> Path:
        return self._progress / name

    def part(self, name: str) -> Any:
        """A finished part of the work, or None."""
        return read_json(self.part_path(f"{name}.json")) if self.has_part(name) else None

    def has_part(self, name: str) -> bool:
        return self.part_path(f"{name}.json").exists()

    def part_names(self) -> list[str]:
        return sorted(path.stem for path in self._progress.glob("*.json") if path.name != IDENTITY)

    def drop_part(self, name: str) -> None:
        with writing(self.path):
            self.part_path(f"{name}.json").unlink()

    def drop_parts(self, prefix: str) -> None:
        with writing(self.path):
            for path in self._progress.glob(f"{prefix}*"):
                path.unlink()

    def save_part(self, name: str, part: Any) -> None:
        write_atomically(self.part_path(f"{name}.json"), json.dumps(part))

    def write(self, name: str, content: str | bytes | Iterable[str]) -> None:
        write_atomically(self.path / name, content)

    def write_summary(self, summary: dict[str, Any]) -> None:
        self.write(SUMMARY, json.dumps(summary | {"job": self.identity}, indent=2, allow_nan=False) + "\n")

    def finish(self) -> None:
        with writing(self.path):
            self._progress.rename(self.path / SPENT)
        shutil.rmtree(self.path / SPENT, ignore_errors=True)

    @contextmanager
    def saving_failures(self, cause: Callable[[], str | None]) -> Iterator[None]:
        """Keep the model of a failed solve, and say where. `cause` names the user's numbers, if they are at fault."""
        try:
            yield
        except SolverError as error:
            if error.subproblem is None:
                raise
            self.write("failed_subproblem.mps", error.subproblem)
            raise SolverError(
                f"{error} {cause() or OUR_FAULT} The model is saved in {self.path / 'failed_subproblem.mps'}."
            ) from None
