"""Which inputs differ between two resolved scenarios, key by key."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml
from pydantic import ValidationError

from cosim.errors import InputError
from cosim.resolved_files import RESOLVED
from cosim.results.store.migration import resolved_values
from cosim.schema.messages import first_few
from cosim.schema.sections import UNIT_LISTS, ScenarioFile

LONGEST_TEXT = 200


class Change(NamedTuple):
    """`element` is empty for a key of the scenario itself, and `key` for an element that only one run has."""

    section: str
    element: str
    key: str
    first: str
    second: str


Inputs = dict[str, Any]


def inputs_in(folder: Path) -> Inputs:
    """With the defaults of the keys that its release did not have."""
    try:
        return inputs_of(resolved_values(folder))
    except (ValidationError, yaml.YAMLError, AttributeError):
        raise InputError(f"{folder / RESOLVED} is damaged. Restore it, or run again.") from None


def inputs_of(inline: dict[str, Any]) -> Inputs:
    return ScenarioFile.model_validate(inline).model_dump(mode="json")


def _numbers(key: str, value: Any) -> Any:
    """A number or a series as an array of hourly values, or None."""
    if isinstance(value, dict) and "every_min" in value:
        return np.array(value["values"], dtype=float).reshape(-1, 60 // value["every_min"]).mean(axis=1)
    values = value if isinstance(value, list) else [value]
    kinds = (int, float, bool) if isinstance(value, list) else (int, float)
    is_numeric = key not in UNIT_LISTS and all(type(item) in kinds or item is None for item in values)
    return np.array(values, dtype=float) if is_numeric and value is not None and values else None


def _in_words(value: Any, numbers: Any) -> str:
    if numbers is None:
        text = (
            ""
            if value is None
            else yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=np.inf).strip()[1:-1]
        )
        text = value if isinstance(value, str) else text
        return text if len(text) <= LONGEST_TEXT else f"{text[:LONGEST_TEXT]} ..."
    given = numbers[~np.isnan(numbers)]
    if not len(given):
        return ""
    if len(given) == len(numbers) and not np.ptp(given):
        return f"{given[0]:.10g}"
    return f"{given.min():.6g} to {given.max():.6g}, mean {given.mean():.6g}"


def _changed_values(key: str, first: Any, second: Any) -> tuple[str, str] | None:
    """Series are compared as far as both go."""
    if first == second:
        return None
    one, other = _numbers(key, first), _numbers(key, second)
    if one is not None and other is not None:
        count = min(len(one), len(other)) if min(len(one), len(other)) > 1 else None
        shared = slice(count and -count, None) if key.startswith("past_") else slice(count)
        one, other = one[shared], other[shared]
        differ_within_the_hour = (
            isinstance(first, dict) and isinstance(second, dict) and _steps_differ(key, first, second)
        )
        if np.allclose(one, other, rtol=1e-9, atol=1e-9, equal_nan=True) and not differ_within_the_hour:
            return None
    words = _in_words(first, one), _in_words(second, other)
    return (words[0], f"{words[1]} (other values)") if words[0] == words[1] else words


def _steps_differ(key: str, first: dict[str, Any], second: dict[str, Any]) -> bool:
    return first["every_min"] == second["every_min"] and bool(_changed_values(key, first["values"], second["values"]))


def _is_named(items: Any) -> bool:
    return isinstance(items, list) and all(isinstance(item, dict) and "name" in item for item in items)


def _of_elements(section: str, first: dict[str, Any], second: dict[str, Any]) -> Iterator[Change]:
    for name in first | second:
        if name not in first or name not in second:
            yield Change(section, name, "", *("there" if name in side else "" for side in (first, second)))
            continue
        is_retired_in_one = first[name].get("in_service") != second[name].get("in_service")
        keys = ["in_service"] if is_retired_in_one else first[name] | second[name]  # retiring it resets other keys
        for key in keys:
            if words := _changed_values(key, first[name].get(key), second[name].get(key)):
                yield Change(section, name, key, *words)


def _event_in_words(event: dict[str, Any]) -> str:
    length = f"for {event['duration_h']} h" if event["duration_h"] else "to the end"
    return f"{event['outage']} out from hour {event['hour']} {length}{', planned' if event['planned'] else ''}"


def _changes(section: str, first: dict[str, Any], second: dict[str, Any]) -> Iterator[Change]:
    for key in first | second:
        one, other = first.get(key), second.get(key)
        path = f"{section}.{key}".lstrip(".")
        if path == "events":
            yield from _of_elements(
                path, *({_event_in_words(event): {} for event in side or []} for side in (one, other))
            )
        elif path in ("fuels", "grid.bus_details"):
            yield from _of_elements(path, one or {}, other or {})
        elif path == "grid.buses":
            yield from _of_elements(path, *({bus: {} for bus in side or []} for side in (one, other)))
        elif _is_named(one) and _is_named(other):
            yield from _of_elements(path, *({item["name"]: item for item in side or []} for side in (one, other)))
        elif isinstance(one, dict) or isinstance(other, dict):
            yield from _changes(path, one or {}, other or {})
        elif words := _changed_values(key, one, other):
            yield Change(section, "", key, *words)


def input_changes(first: Inputs, second: Inputs) -> pd.DataFrame:
    return pd.DataFrame(_changes("", first, second), columns=Change._fields)


def unlike_in_form(first: Any, second: Any, path: str = "") -> Iterator[str]:
    """What `input_changes` passes over, though it can change a run: the order of a list, and the length of a series."""
    if isinstance(first, dict) and isinstance(second, dict):
        for key in (key for key in first if key in second):
            yield from unlike_in_form(first[key], second[key], f"{path}.{key}".lstrip("."))
    elif isinstance(first, list) and isinstance(second, list) and first != second:
        if len(first) != len(second):
            yield f"the length of {path}, from {len(first):,} to {len(second):,}"
        elif _is_named(first) and [item["name"] for item in first] == [item["name"] for item in second]:
            for one, other in zip(first, second, strict=True):
                yield from unlike_in_form(one, other, f"{path}.{one['name']}")
        elif _is_named(first) or path == "grid.buses":
            yield f"the order of {path}"


def changes_in_words(changes: pd.DataFrame) -> list[str]:
    """One phrase for each section and key."""
    phrases = []
    for (section, key), rows in changes.groupby(["section", "key"], sort=False):
        row = rows.iloc[0]
        if not key:
            sides = (("first", rows.element[rows["second"] == ""]), ("second", rows.element[rows["first"] == ""]))
            phrases += [f"{section} only in the {side}: {first_few(names)}" for side, names in sides if len(names)]
        elif len(rows) > 1:
            phrases.append(f"{key} of {len(rows)} {section}")
        else:
            path = ".".join(filter(None, (section, row.element, key)))
            first, second = (
                f"({words})" if " to " in words else words or "nothing" for words in row[["first", "second"]]
            )
            phrases.append(f"{path} from {first} to {second}")
    return phrases
