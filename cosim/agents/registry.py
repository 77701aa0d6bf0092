"""Find operators: installed ones by the entry point group cosim.operators, a user's by path/to/file.py:Class."""

import hashlib
import inspect
import sys
import types
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from pathlib import Path
from typing import Any

from cosim.agents.protocol import Operator
from cosim.errors import InputError
from cosim.readers.files import read_text
from cosim.schema.messages import nearest

GROUP = "cosim.operators"


@cache
def _entry_points(search_path: tuple[str, ...]) -> EntryPoints:
    """A search reads a file of every installed package."""
    return entry_points(group=GROUP)


def installed() -> list[str]:
    return sorted(_entry_points(tuple(sys.path)).names)


@dataclass(frozen=True)
class OperatorCode:
    """An operator's name and, for a file, its text, so that a worker needs no shared disk."""

    name: str
    text: str | None = None

    @classmethod
    def find(cls, name: str) -> "OperatorCode":
        if ".py:" in name:
            return cls(name, read_text(Path(name.rpartition(":")[0])))
        if name not in installed():
            _entry_points.cache_clear()  # it may have been installed since
        if name not in installed():
            raise InputError(
                f"There is no operator {name}. {nearest(name, installed())} Or give path/to/file.py:Class."
            )
        return cls(name)

    def load(self) -> type[Operator[Any]]:
        try:
            found = _entry_points(tuple(sys.path))[self.name].load() if self.text is None else self._run_file(self.text)
        except Exception as error:  # the code is the user's own
            raise InputError(f"The operator {self.name} cannot be loaded: {error!r}. Mend its code.") from error
        if not (isinstance(found, type) and issubclass(found, Operator)) or inspect.isabstract(found):
            raise InputError(f"{self.name} is not a subclass of cosim.Operator with the methods plan and dispatcher.")
        return found

    def _run_file(self, text: str) -> Any:
        file, _, class_name = self.name.rpartition(":")
        module_name = f"cosim_user_operator_{hashlib.sha256(text.encode()).hexdigest()[:16]}"
        if not hasattr(sys.modules.get(module_name), class_name):
            module = sys.modules[module_name] = types.ModuleType(module_name)
            module.__file__ = file
            exec(compile(text, file, "exec"), vars(module))
        return getattr(sys.modules[module_name], class_name)
