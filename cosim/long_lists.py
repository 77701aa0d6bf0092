"""YAML that is mostly long lists of numbers, as a year's resolved scenario is. JSON's parser reads those far faster."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from uuid import uuid4

import yaml

LONG_LIST = re.compile(r"\[[-+.0-9e, \nnul]{400,}\]")


class LongLists:
    """In `text`, each is a list of one mark, on as many lines as before."""

    def __init__(self, text: str, number: Callable[[str], Any] | None = None) -> None:
        self._number = number
        self._lists: dict[str, list[Any]] = {}
        self._taken: set[str] = set()
        self.text = LONG_LIST.sub(self._lift, text)

    def _lift(self, found: re.Match[str]) -> str:
        try:
            items = json.loads(found[0], parse_float=self._number, parse_int=self._number)
        except ValueError:  # YAML has more ways to write a number
            return found[0]
        self._lists[mark := f"list-{uuid4().hex}"] = items
        return "[" + mark + "\n " * found[0].count("\n") + "]"

    def restored(self, items: list[Any]) -> list[Any]:
        """The list that this one stands for, or itself."""
        if len(items) != 1 or not isinstance(items[0], str) or items[0] not in self._lists:
            return items
        self._taken.add(items[0])
        return self._lists[items[0]]

    @property
    def all_were_lists(self) -> bool:
        """After the parse. Otherwise one was inside a text or a comment, and the YAML must be read as it is."""
        return len(self._taken) == len(self._lists)


def load_yaml(text: str) -> Any:
    """As yaml.safe_load."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    lists = LongLists(text)

    def whole(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: whole(item) for key, item in value.items()}
        return lists.restored(list(map(whole, value))) if isinstance(value, list) else value

    with suppress(yaml.YAMLError):
        data = whole(yaml.load(lists.text, Loader=loader))
        if lists.all_were_lists:
            return data
    return yaml.load(text, Loader=loader)
