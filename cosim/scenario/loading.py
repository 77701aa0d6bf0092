"""A scenario as plain data: the file, the files it extends, and overrides."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cosim import input_limits
from cosim.errors import InputError
from cosim.readers.files import read_text
from cosim.readers.yaml_text import parse_yaml
from cosim.resolved_files import ROWS, with_its_series
from cosim.schema.origins import Located, Origin
from cosim.schema.sections import ELEMENT_LISTS
from cosim.schema.times import order_is_open, parse_time

COMMAND_LINE = Origin("--set")
PATH_KEYS = ("file", "extends", "begin_from", "run_folder")


def plain(value: Any, origin: Origin, folder: Path) -> Any:
    """A copy in lists and Located mappings, with the paths in it made absolute."""
    if isinstance(value, Mapping):
        copy = Located(getattr(value, "origin", origin), value if isinstance(value, Located) else None)
        for key, item in value.items():
            names_a_file = key in PATH_KEYS or str(key).endswith(".file")  # the last is an edit
            is_path = names_a_file and isinstance(item, str | os.PathLike) and item != ""
            copy[str(key)] = _absolute(item, folder) if is_path else plain(item, origin, folder)
        return copy
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, list) and set(map(type, value)) <= {str, int, float, type(None)}:
        return list(value)
    if isinstance(value, list | tuple) or hasattr(value, "tolist"):
        return [plain(item, origin, folder) for item in value]
    return value


def _absolute(path: str | os.PathLike[str], folder: Path) -> str:
    return str((folder / Path(os.fspath(path).replace("\\", "/")).expanduser()).resolve())


def anchor_operator(name: Any, folder: Path) -> Any:
    """Make the path in `file.py:Class` absolute."""
    if isinstance(name, str) and ".py:" in name:
        file, _, class_name = name.rpartition(":")
        return f"{_absolute(file, folder)}:{class_name}"
    return name


def read_scenario(path: Path, chain: tuple[Path, ...] = ()) -> Located:
    if path.resolve() in chain or len(chain) >= input_limits.EXTENDS_DEPTH:
        raise InputError(
            f"{path}: `extends` goes in a circle, or over {input_limits.EXTENDS_DEPTH} files. Remove a link."
        )
    has_all_series = path.name.endswith(".resolved.yaml")
    text = read_text(path, most=input_limits.DATA_BYTES if has_all_series else input_limits.SCENARIO_BYTES)
    data = parse_yaml(text, str(path))
    if not isinstance(data, Located):
        raise InputError(f"{path} holds no scenario: it should have keys such as units and loads. Try `cosim init`.")
    if ROWS in text:
        with_its_series(data, path.parent)
    return with_base(plain(data, data.origin, path.parent), path.parent, (*chain, path.resolve()))


def with_base(data: Located, folder: Path, chain: tuple[Path, ...] = ()) -> Located:
    if isinstance(data.get("operator"), dict) and "name" in data["operator"]:
        data["operator"]["name"] = anchor_operator(data["operator"]["name"], folder)
    if not isinstance(data.get("extends"), str):
        return data
    base = read_scenario(Path(data.pop("extends")), chain)
    if isinstance(data.get("grid"), dict) and {"file", "builtin"} & data["grid"].keys():
        base.pop("grid", None)
    merged = _merged(base, data)
    if isinstance(base.get("add"), dict) and isinstance(data.get("add"), dict):
        for section in base["add"].keys() & data["add"].keys():
            merged["add"][section] = _joined(base["add"][section], data["add"][section])
    return merged


def _joined(inherited: Any, own: Any) -> Any:
    """Two lists of elements, less the inherited ones that have the name of an own one. The schema refuses all else."""
    if not isinstance(inherited, list) or not isinstance(own, list):
        return own
    names = {str(item["name"]) for item in own if isinstance(item, dict) and "name" in item}
    return [item for item in inherited if not (isinstance(item, dict) and str(item.get("name")) in names)] + own


def _merged(base: Located, changes: Located) -> Located:
    merged = Located(changes.origin, base)
    merged.origins |= changes.origins
    for key, value in changes.items():
        both = isinstance(value, Located) and isinstance(base.get(key), Located)
        merged[key] = _merged(base[key], value) if both else value
    return merged


def parse_value(text: str) -> Any:
    return parse_yaml(text, f"the value '{text}'", numbered=False)


def find_element(items: list[Any], label: str) -> int | None:
    """The position of the element with this name, or else of this number, counted from 1."""
    for position, item in enumerate(items):
        if str(item.get("name") if isinstance(item, dict) else getattr(item, "name", None)) == label:
            return position
    return int(label) - 1 if label.isdecimal() and 1 <= int(label) <= len(items) else None


def override(data: Located, key: str, value: Any) -> None:
    """Set dotted.key. A key of one element becomes an edit, since the element may come from a file."""
    value = plain({key.rpartition(".")[2]: value}, COMMAND_LINE, Path.cwd()).popitem()[1]
    steps = key.split(".")
    if key == "operator.name":
        value = anchor_operator(value, Path.cwd())
    if any(key.startswith(f"{section}.") for section in ELEMENT_LISTS):
        steps = ["edits", key]
    if steps[0] == "begin_from" and steps[1:] and isinstance(data.get("begin_from"), str):
        data["begin_from"] = Located(COMMAND_LINE, {"run_folder": data["begin_from"]})
    parent: Any = data
    for position, step in enumerate(steps):
        slot: Any = find_element(parent, step) if isinstance(parent, list) else step
        if slot is None or not step or not isinstance(parent, dict | list):
            raise InputError(f"--set {key}: {'.'.join(steps[:position]) or 'the scenario'} has no part '{step}'.")
        if position == len(steps) - 1:
            parent[slot] = value
            if isinstance(parent, Located):
                parent.origins[step] = Origin(f"--set {key}")
        elif isinstance(parent, dict) and parent.get(step) is None:
            parent[step] = Located(Origin(f"--set {key}"))
        parent = parent[slot]
    if key in ("grid.file", "grid.builtin"):
        data["grid"].pop("builtin" if key == "grid.file" else "file", None)


def is_written(data: Located, section: str, element: str, key: str) -> bool:
    """Whether the scenario's own text, or an override, gives this key. With no `key`: whether it has the element."""
    for path in (section, f"add.{section}"):
        owner: Any = data
        for step in filter(None, path.split(".")):
            owner = owner.get(step) if isinstance(owner, dict) else None
        if element and isinstance(owner, list):
            number = element.removeprefix("load ")  # of a load that was given no name
            found = [place for label in (element, number) if (place := find_element(owner, label)) is not None]
            owner = owner[found[0]] if found else None
        elif element and isinstance(owner, dict):
            owner = owner.get(element)
        if isinstance(owner, dict) and (not key or owner.get(key) is not None):
            return True
    return any(edit.startswith(f"{section}.{element}.{key}") for edit in data.get("edits") or {})


def _values_of(key: str, data: Any) -> Iterator[Any]:
    for name, value in data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ():
        yield from [value] if name == key else _values_of(key, value)


def with_start_settled(data: Located) -> Located:
    """A start such as 01/02/2024 is read as the scenario's series files are, if they agree on `day_first`."""
    if isinstance(start := data.get("start"), str) and order_is_open(start):
        said = {str(value).lower() for value in _values_of("day_first", data)}
        if said in ({"true"}, {"false"}):
            with suppress(ValueError):
                data["start"] = parse_time(start, "true" in said)
    return data
