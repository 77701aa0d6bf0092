"""Problems with a scenario, collected so that the user sees all of them at once."""

import difflib
import typing
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from cosim.errors import InputError
from cosim.schema.elements import CONTROL_CHARACTER, Section
from cosim.schema.origins import Origin
from cosim.schema.other_names import our_key_for

Model = TypeVar("Model", bound=BaseModel)
SINGULAR = {"units": "unit", "storage": "store", "loads": "load", "renewables": "renewable", "events": "event"}
SINGULAR |= {"lines": "line", "dc_lines": "DC line", "reserves": "reserve", "limits": "limit"}


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the nearest choice, or lists a few."""
    choices = list(choices)
    folded = {choice.casefold(): choice for choice in choices}
    if close := difflib.get_close_matches(word.casefold(), folded, 1, 0.55):
        return f"Did you mean {folded[close[0]]}?"
    return f"Choose from: {', '.join(choices[:24])}{', ...' if len(choices) > 24 else '.'}" if choices else ""


def first_few(names: Iterable[str], shown: int = 3) -> str:
    """These names, and how many are left out."""
    names = list(names)
    return ", ".join(names[:shown]) + (f" and {len(names) - shown} more" if len(names) > shown else "")


def nearest_key(word: str, keys: list[str]) -> str:
    """As `nearest`, but it knows the names that other tools have for our keys."""
    return our_key_for(word, keys) or nearest(word, keys)


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)


def _keys_at(model: type[BaseModel], path: list[Any]) -> list[str]:
    for step in path:
        if step in model.model_fields:
            model = next(_models_in(model.model_fields[step].annotation), model)
    return list(model.model_fields)


class Problems:
    def __init__(self, file: str) -> None:
        self.file = file
        self.messages: list[str] = []

    def add(self, item: Section | None, key: str | None, text: str) -> None:
        self.messages.append(f"{(item and item.origin(key)) or self.file}: {text}")

    @contextmanager
    def collecting(self, item: Section | None = None, key: str | None = None) -> Iterator[None]:
        """With `item`, each message begins with where that key is written."""
        try:
            yield
        except InputError as error:
            where = f"{item.origin(key) or self.file}: " if item else ""
            self.messages += [where + problem for problem in error.problems]

    def raise_any(self) -> None:
        if self.messages:
            raise InputError(*dict.fromkeys(self.messages))

    def validate(
        self, model: type[Model], data: dict[str, Any], owner: str = "", more_keys: Sequence[str] = ()
    ) -> Model:
        """Validate. Whatever is wrong is noted and cut from `data`, so that the rest can still be checked."""
        for attempt in range(4):
            try:
                return model.model_validate(data)
            except ValidationError as error:
                errors = error.errors(include_url=False)
            paths = [[step for step in error["loc"] if not str(step).startswith(("<", "["))] for error in errors]
            if not attempt:
                self.messages += [
                    self._explain(model, data, path, error, owner, more_keys)
                    for path, error in zip(paths, errors, strict=True)
                ]
            _cut(data, [(path, error["type"]) for path, error in zip(paths, errors, strict=True)])
        raise InputError(*self.messages)

    def _explain(
        self, model: type[BaseModel], data: Any, path: list[Any], error: Any, owner: str, more_keys: Sequence[str]
    ) -> str:
        origin: Origin | str = getattr(data, "origin", self.file)
        keys: list[str] = []
        for position, step in enumerate(path):
            if isinstance(data, dict):
                origin = getattr(data, "origins", {}).get(step, getattr(data, "origin", origin))
            data = _child(data, step)
            section = path[position - 1] if position else None
            if isinstance(step, int) and section in SINGULAR:
                name = data.get("name") if isinstance(data, dict) else None
                owner = f"{SINGULAR[section]} {name or step + 1}"
                keys = []
                origin = getattr(data, "origin", origin)
            else:
                keys.append(f"[value {step + 1}]" if isinstance(step, int) else step)
        key = ".".join(keys).replace(".[", " [")
        where = f"{origin}: {owner + ': ' if owner else ''}"
        if error["type"] == "extra_forbidden":
            keys = [*_keys_at(model, path[:-1]), *more_keys]
            return f"{where}{key} is not a known key. {nearest_key(str(path[-1]), keys)}"
        if error["type"] == "missing":
            return f"{where}{key} is missing. Add it."
        reason = error["msg"].removeprefix("Value error, ").replace("Input should", "it should").split(", unable")[0]
        if error["type"] in ("model_type", "dict_type"):
            reason = "it should be a mapping of keys to values"
        value = "empty" if error["input"] is None else str(error["input"])[:60]
        text = f"{where}{key or 'the entry'} is {value}, but {reason[0].lower()}{reason[1:]}.{_as_a_share(error)}"
        return CONTROL_CHARACTER.sub(lambda found: repr(found[0])[1:-1], text)


def _as_a_share(error: Any) -> str:
    """The fix for a number that is too large as a share or a multiple, and would fit as a per cent figure."""
    most = error.get("ctx", {}).get({"less_than": "lt", "less_than_equal": "le"}.get(error["type"]))
    if not isinstance(most, float) or most > 10 or float(error["input"]) > 100 * most:
        return ""
    return f" For {float(error['input']):g} %, write {float(error['input']) / 100:g}."


def _child(data: Any, step: Any) -> Any:
    if isinstance(data, dict):
        return data.get(step)
    return data[step] if isinstance(data, list) and isinstance(step, int) and step < len(data) else None


def _cut(data: dict[str, Any], faults: list[tuple[list[Any], str]]) -> None:
    """Remove each unknown key, and the whole element, or else the key, around each other fault."""
    doomed: dict[tuple[int, Any], Any] = {}
    for path, kind in faults:
        if kind != "extra_forbidden":
            listed = [position for position, step in enumerate(path) if isinstance(step, int)]
            path = path[: listed[0] + 1] if listed else path[:-1] if kind == "missing" else path
        parent: Any = data
        for step in path[:-1]:
            parent = _child(parent, step)
        if path and isinstance(parent, dict | list):
            doomed[id(parent), path[-1]] = parent
    for (_, step), parent in sorted(doomed.items(), key=lambda item: -item[0][1] if isinstance(item[0][1], int) else 0):
        if isinstance(parent, dict):
            parent.pop(step, None)
        else:
            del parent[step]
