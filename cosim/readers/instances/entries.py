"""The objects of a JSON instance. Each remembers which of its keys were read, so that all others can be named."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.readers.columns import any_of
from cosim.readers.source import Item, Source, steady_or_list

REQUIRED: Any = object()
FAR_MW = 1e6  # stands for no limit in some hours of a series
UNLIMITED = 1e8  # files write this, or more, for no limit


class Instance:
    """One file. `hours` and `per_hour` must be set before a series is read."""

    def __init__(self, path: Path, document: Item) -> None:
        self.path = path
        self.source = Source({"lines": [], "dc_lines": []}, has_commitment_data=True)
        self.hours, self.per_hour = 0, 1  # the second counts its steps
        self.entries: list[Entry] = []
        self.top = Entry(self, "", "the file", document)

    def unread(self, harmless: str) -> Iterator[tuple["Entry", str]]:
        """Each key that no reader has asked for. `harmless` has patterns for those that cannot change a DC dispatch."""
        is_harmless = any_of(harmless).fullmatch
        return ((entry, key) for entry in self.entries for key in entry.unread_keys() if not is_harmless(key))


class Entry:
    """An element, or a section."""

    def __init__(self, instance: Instance, section: str, name: str, values: Any) -> None:
        self.instance, self._section, self.name = instance, section, name
        if not isinstance(values, dict):
            raise InputError(f"{self._place()} is {str(values)[:40]}, but should be an object with keys. Mend it.")
        self._values: Item = values
        self._read = set[str]()
        instance.entries.append(self)

    def _place(self) -> str:
        return f"{self.instance.path}: {self._section} {self.name}".replace(":  ", ": ")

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
        return Entry(self.instance, "", key, self.get(key))

    def elements(self, key: str) -> list["Entry"]:
        listed = self.get(key, {})
        if not isinstance(listed, dict):
            raise self.fault(key, "but should be an object with an entry for each element. Mend it.")
        return [Entry(self.instance, key, name, values) for name, values in listed.items()]

    def by_step(self, key: str, value: Any) -> list[Any]:
        """This value of the key, or this part of it, as one item for each step. Egret wraps a series in an object."""
        if isinstance(value, dict) and value.get("data_type") == "time_series":
            value = value["values"]
            value = list(value.values()) if isinstance(value, dict) else value
        steps, word = self.instance.hours * self.instance.per_hour, "hour" if self.instance.per_hour == 1 else "step"
        if not isinstance(value, list):
            return [value] * steps
        if len(value) != steps:
            raise self.fault(key, f"with {len(value)} values for {steps} {word}s. Give one for each {word}.")
        return value

    def by_hour(self, key: str, value: Any) -> list[Any]:
        """The same for each hour."""
        items, per_hour = self.by_step(key, value), self.instance.per_hour
        if any(item != items[step - step % per_hour] for step, item in enumerate(items) if step % per_hour):
            self._changes_within_the_hour(key, "its first step holds")
        return items[::per_hour]

    def _changes_within_the_hour(self, key: str, effect: str) -> None:
        what = f"A change of {self.attribute(key)} within the hour"
        self.instance.source.cannot_model("changes_within_the_hour", [self.name], what, effect)

    def _numbers(self, key: str, value: Any) -> Floats:
        values = self.by_step(key, value)
        if not all(isinstance(item, int | float) and not math.isnan(item) for item in values):
            raise self.fault(key, "but should hold numbers. Mend it.")
        return np.array(values, dtype=float)

    def steps(self, key: str, default: Any = REQUIRED) -> Floats:
        """(steps,)"""
        return self._numbers(key, self.get(key, default))

    def hourly(self, key: str, steps: Floats) -> Floats:
        """(T,), of these values of the key."""
        by_hour = steps.reshape(self.instance.hours, -1)
        if (by_hour == by_hour[:, :1]).all():
            return by_hour[:, 0]
        self._changes_within_the_hour(key, "each hour's mean holds")
        return np.asarray(by_hour.mean(axis=1))

    def numbers(self, key: str, value: Any) -> Floats:
        """(T,), of this value of the key, or of this part of it."""
        return self.hourly(key, self._numbers(key, value))

    def series(self, key: str, default: Any = REQUIRED) -> Floats:
        """(T,)"""
        return self.numbers(key, self.get(key, default))

    def means(self, key: str) -> Floats:
        """(T,), of a value that only the AC power flow reads. Left out, it is 0."""
        return np.asarray(self.steps(key, 0).reshape(self.instance.hours, -1).mean(axis=1))

    def for_ac(self, key: str, default: Any = None) -> Any:
        """Such a value, which cosim has once for all hours."""
        if not self.has(key):
            return default
        values, what = self.steps(key), f"A series of {self.attribute(key)}"
        if (values != values[0]).any():
            self.instance.source.cannot_model_in_ac([self.name], self.ignored_as(key), what, "its first value holds")
        return float(values[0])

    def steady(self, key: str, default: Any = REQUIRED, pick: str = "mean") -> float:
        """A value that cosim has once for all hours. Of a series, `pick` says which: mean, lowest or highest."""
        values = self.steps(key, default)
        if (values == values[0]).all():
            return float(values[0])
        what, effect = f"A series of {self.attribute(key)}", f"its {pick} holds in all hours"
        self.instance.source.cannot_model(self.ignored_as(key), [self.name], what, effect)
        return float({"mean": values.mean(), "lowest": values.min(), "highest": values.max()}[pick])

    def ignored_as(self, key: str) -> str:
        """The key's name in grid.ignore."""
        return "_".join(re.findall(r"[\w.]+", self.attribute(re.sub(r"\(.*\)", "", key)).lower()))

    def limit(self, key: str, default: float = math.inf) -> float | None:
        """None: unlimited."""
        value = self.steady(key, default, "lowest")
        return value if value < UNLIMITED else None

    def bound(self, key: str, sign: int = 1) -> Any:
        """A number or an hourly list, with a large number in the hours that have none. None if none has one."""
        given = [sign * math.inf if item is None else item for item in self.by_step(key, self.get(key, None))]
        values = sign * self.numbers(key, given)
        is_given = values < UNLIMITED
        if not is_given.any():
            return None
        return steady_or_list(sign * np.where(is_given, values, max(FAR_MW, 10 * np.abs(values[is_given]).max())))
