"""What a reader knows of a table's columns. Any column that it neither models nor knows to be harmless is named."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from cosim.readers.source import Item, Source


def any_of(patterns: str) -> re.Pattern[str]:
    """One pattern for these, which have spaces between them."""
    return re.compile("|".join(patterns.split()))


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value)) or str(value) in ("", "<NA>", "nan")


@dataclass(frozen=True)
class Columns:
    modelled: str  # patterns, with spaces between
    harmless: str = ""  # those that cannot change a DC dispatch
    named: Mapping[str, tuple[Any, str]] = field(default_factory=dict)  # not modelled: the default, and the effect

    def check(self, source: Source, table: str, rows: Iterable[tuple[str, Item]]) -> None:
        """Name each column that is not modelled, with the rows in which it is not at its default."""
        known = any_of(f"{self.modelled} {self.harmless}")
        found = dict[str, list[str]]()
        for name, row in rows:
            for key, value in row.items():
                if key not in self.named and known.fullmatch(key):
                    continue
                default, _ = self.named.get(key, (0, None))
                if not is_blank(value) and str(value) != str(default) and value != default:
                    found.setdefault(key, []).append(name)
        for key, names in found.items():
            if key in self.named:
                source.cannot_model(f"{table}.{key}", names, f"{table}.{key}", self.named[key][1])
            else:
                source.name_unread(names, f"{table}.{key}")
