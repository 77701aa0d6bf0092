"""A finished run's files, as the audit reads them."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from cosim.tolerances import AUDIT_MW

Item = dict[str, Any]
Faults = Iterator[str]


class Damaged(Exception):
    """A file lacks something, so the other checks cannot go on."""


def differs(value: float, expected: float, margin: float = AUDIT_MW) -> bool:
    """NaN differs from everything."""
    return not abs(value - expected) <= margin + 1e-7 * abs(expected)


def outside(value: float, low: float, high: float) -> bool:
    return not low - AUDIT_MW <= value <= high + AUDIT_MW


class RunFiles:
    def __init__(self, folder: Path, summary: Item) -> None:
        self.folder = folder
        self.summary = summary
        text = (folder / "scenario.resolved.yaml").read_text(encoding="utf-8")
        self.scenario = yaml.load(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self.grid = self.scenario["grid"]
        self.hours = range(1, self.scenario["hours"] + 1)
        self.outages: dict[str, set[int]] = defaultdict(set)
        for event in self.scenario["events"]:
            from_its_start = self.hours[event["hour"] - 1 :]
            self.outages[event["outage"]].update(from_its_start[: event.get("duration_h")])

    def is_out(self, element: str, hour: int) -> bool:
        return hour in self.outages[element]

    @cached_property
    def first_hours_of_plans(self) -> set[int]:
        return {plan["first_hour"] for plan in self.summary["plans"]}

    def rows(self, table: str) -> list[Item]:
        with (self.folder / f"{table}.csv").open(encoding="utf-8-sig", newline="") as file:
            rows = csv.DictReader(file, restval="")
            return [{key: cell.removeprefix("'") for key, cell in row.items()} for row in rows]

    def by_element(self, table: str, label: str, names: list[str]) -> dict[str, list[Item]]:
        """Each element's rows, in the order of the hours."""
        found = defaultdict(list)
        for row in self.rows(table):
            found[row[label]].append(row)
        for name in dict.fromkeys([*names, *found]):
            found[name].sort(key=lambda row: int(row["hour"]))
            if name not in names or [int(row["hour"]) for row in found[name]] != list(self.hours):
                raise Damaged(f"{table}.csv does not have one row in each hour for {label} {name}, or should have none")
        return found

    def elements(self, section: str, label: str) -> Iterator[tuple[Item, list[Item]]]:
        """Each element of this section of the scenario, with its rows."""
        rows = self.by_element(section, label, [item["name"] for item in self.scenario[section]])
        return ((item, rows[item["name"]]) for item in self.scenario[section])


def in_hour(item: Item, hour: int) -> Item:
    """A unit, store or link with this hour's value of each of its series."""
    now = {
        key: value[hour - 1] if key.endswith(("_mw", "_mwh", "_per_h")) and isinstance(value, list) else value
        for key, value in item.items()
    }
    if now.get("fixed_mw") is not None:
        now |= dict.fromkeys(("p_min_mw", "p_max_mw", "min_mw", "max_mw"), now["fixed_mw"])
    return now
