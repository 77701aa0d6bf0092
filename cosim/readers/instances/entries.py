"""The objects of a JSON instance. Each remembers which of its keys were read, so that all others can be named."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.readers.columns import any_of
from cosim.readers.source import Item, Source

REQUIRED: Any = object()
UNLIMITED = 1e8  # files write this, or more, for no limit


class Instance:
    """One file. `hours` must be set before a series is read."""

    def __init__(self, path: Path, document: Item) -> None:
        self.path = path
        self.source = Source({"lines": [], "dc_lines": []}, has_commitment_data=True)
        self.hours = 0
        self.entries: list[Entry] = []
        self.top = Entry(self, "", "the file", document)

    def name_what_was_not_read(self, harmless: str) -> None:
        """`harmless` has patterns for the keys that cannot change a DC dispatch."""
        is_harmless = any_of(harmless).fullmatch
        for entry in self.entries:
            for key in entry.unread_keys():
                if not is_harmless(key):
                    self.source.warn([entry.name], entry.attribute(key), "it has no effect on the dispatch")


class Entry:
    """An element, or a section."""

    def __init__(self, instance: Instance, section: str, name: str, values: Any) -> None:
        self._instance, self._section, self.name = instance, section, name
        if not isinstance(values, dict):
            raise InputError(f"{self._place()} is {str(values)[:40]}, but should be an object with keys. Mend it.")
        self._values: Item = values
        self._read = set[str]()
        instance.entries.append(self)

    def _place(self) -> str:
        return f"{self._instance.path}: {self._section} {self.name}".replace(":  ", ": ")

    def attribute(self, key: str) -> str:
        return f"{self._section}.{key}" if self._section else key

    def fault(self, key: str, text: str) -> InputError:
        return InputError(f"{self._place()}: {key} is {str(self._values.get(key))[:60]}, {text}")

    def has(self, key: str) -> bool:
        return self._values.get(key) is not None

    def unread_keys(self) -> list[str]:
        """But for those that say nothing: null, 0, false or an empty list."""
        return [key for key, value in self._values.items() if key not in self._read and value]

    def pass_over(self) -> None:
        """The reader has named the whole element."""
        self._read.update(self._values)

    def get(self, key: str, default: Any = REQUIRED) -> Any:
        self._read.add(key)
        if self.has(key):
            return self._values[key]
        if default is REQUIRED:
            raise InputError(f"{self._place()}: {key} is missing. Add it.")
        return default

    def number(self, key: str, default: Any = REQUIRED) -> float:
        value = self.get(key, default)
        if not isinstance(value, int | float) or not math.isfinite(value):
            raise self.fault(key, "but should be one finite number. Mend it.")
        return value

    def section(self, key: str) -> "Entry":
        return Entry(self._instance, "", key, self.get(key))

    def elements(self, key: str) -> list["Entry"]:
        listed = self.get(key, {})
        if not isinstance(listed, dict):
            raise self.fault(key, "but should be an object with an entry for each element. Mend it.")
        return [Entry(self._instance, key, name, values) for name, values in listed.items()]

    def by_hour(self, key: str, value: Any) -> list[Any]:
        """This value of the key, or this part of it, as one item for each hour. Egret wraps a series in an object."""
        if isinstance(value, dict) and value.get("data_type") == "time_series":
            value = value["values"]
            value = list(value.values()) if isinstance(value, dict) else value
        if not isinstance(value, list):
            return [value] * self._instance.hours
        if len(value) != self._instance.hours:
            raise self.fault(key, f"with {len(value)} values for {self._instance.hours} hours. Give one for each hour.")
        return value

    def numbers(self, key: str, value: Any) -> Floats:
        """(T,), of this value of the key, or of this part of it."""
        values = self.by_hour(key, value)
        if not all(isinstance(item, int | float) and not math.isnan(item) for item in values):
            raise self.fault(key, "but should hold numbers. Mend it.")
        return np.array(values, dtype=float)

    def series(self, key: str, default: Any = REQUIRED) -> Floats:
        """(T,)"""
        return self.numbers(key, self.get(key, default))

    def steady(self, key: str, default: Any = REQUIRED, pick: str = "mean") -> float:
        """A value that cosim has once for all hours. Of a series, `pick` says which: mean, lowest or highest."""
        values = self.series(key, default)
        if (values == values[0]).all():
            return float(values[0])
        self._instance.source.warn([self.name], f"A series of {self.attribute(key)}", f"its {pick} holds in all hours")
        return float({"mean": values.mean(), "lowest": values.min(), "highest": values.max()}[pick])

    def limit(self, key: str, default: float = math.inf) -> float | None:
        """None: unlimited."""
        value = self.steady(key, default, "lowest")
        return value if value < UNLIMITED else None
