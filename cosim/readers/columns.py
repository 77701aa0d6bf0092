"""What a reader knows of a table's columns. Any column that it neither models nor knows to be harmless is named."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from cosim.readers.source import Item, Source


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value)) or str(value) in ("", "<NA>", "nan")


@dataclass(frozen=True)
class Columns:
    modelled: str  # patterns, with spaces between
    harmless: str = ""  # those that cannot change a DC dispatch
    named: Mapping[str, tuple[Any, str]] = field(default_factory=dict)  # the default, and the effect of any other value

    def check(self, source: Source, table: str, rows: Iterable[tuple[str, Item]]) -> None:
        known = re.compile("|".join(f"{self.modelled} {self.harmless}".split()))
        found = dict[str, list[str]]()
        for name, row in rows:
            for key, value in row.items():
                default = self.named.get(key, (0, ""))[0]
                if (
                    (key in self.named or not known.fullmatch(key))
                    and not is_blank(value)
                    and str(value) != str(default)
                    and value != default
                ):
                    found.setdefault(key, []).append(name)
        for key, names in found.items():
            source.warn(names, f"{table}.{key}", self.named.get(key, (0, "it has no effect on the dispatch"))[1])
