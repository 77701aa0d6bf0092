"""A finished run's files, as the audit reads them."""

import copy
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self

from cosim.checks.rows import Damaged, Item, TableReader, read_rows
from cosim.long_lists import load_yaml
from cosim.tolerances import AUDIT_MW

Faults = Iterator[str]
WITH_SERIES = ("units", "storage", "loads", "renewables", "reserves")
BY_STEP = {"units": "unit_steps", "storage": "storage_steps", "renewables": "renewable_steps", "lines": "line_steps"}
BY_STEP |= {"buses": "bus_steps", "reserves": "reserve_steps", "reserve_awards": "reserve_award_steps"}


def differs(value: float, expected: float, margin: float = AUDIT_MW) -> bool:
    """NaN differs from everything."""
    return not abs(value - expected) <= margin + 1e-7 * abs(expected)


def outside(value: float, low: float, high: float) -> bool:
    return not low - AUDIT_MW <= value <= high + AUDIT_MW


class RunFiles:
    """The hourly tables, in `hours`. Those are all hours, or those of one segment."""

    per_hour = 1  # rows of each element
    step_h = 1.0
    word = "hour"  # for the time of a row

    def __init__(self, folder: Path, summary: Item) -> None:
        self.folder = folder
        self.summary = summary
        self.scenario = load_yaml((folder / "scenario.resolved.yaml").read_text(encoding="utf-8"))
        self.grid = self.scenario["grid"]
        self.hours = self.all_hours = range(1, self.scenario["hours"] + 1)
        self.begins_with: dict[tuple[str, str], Item] = {}  # after a seam: its rows of seam_states.csv
        self._readers: dict[str, TableReader] = {}
        self._rows: dict[str, list[Item]] = {}  # of a segment, by table
        self.outages: dict[str, set[int]] = defaultdict(set)
        for event in self.scenario["events"]:
            from_its_start = self.hours[event["hour"] - 1 :]
            self.outages[event["outage"]].update(from_its_start[: event.get("duration_h")])

    def in_segment(self, hours: range, begins_with: dict[tuple[str, str], Item]) -> Self:
        """The same files in these hours alone, as if the run began there. Segments must be taken in order."""
        part = copy.copy(self)
        part.hours = range(self.first_step_of(hours.start), self.first_step_of(hours.stop))
        part.begins_with, part._rows = begins_with, {}
        if begins_with:
            units = [_beginning_with(unit, begins_with["unit", unit["name"]]) for unit in self.scenario["units"]]
            stores = [
                store | {"initial_mwh": float(begins_with["storage", store["name"]]["after_mwh"])}
                for store in self.scenario["storage"]
            ]
            part.scenario = self.scenario | {"units": units, "storage": stores}
        return part

    def close(self) -> None:
        for reader in self._readers.values():
            reader.close()

    def place(self, hour: int) -> int:
        """Of this hour or step, among an element's rows."""
        return hour - self.hours.start

    def first_step_of(self, hour: int) -> int:
        return (hour - 1) * self.per_hour + 1

    def hour_of(self, step: int) -> int:
        return (step - 1) // self.per_hour + 1

    def is_out(self, element: str, hour: int) -> bool:
        return hour in self.outages[element]

    @cached_property
    def _plan_hours(self) -> list[int]:
        return sorted(plan["first_hour"] for plan in self.summary["plans"])

    @cached_property
    def first_hours_of_plans(self) -> set[int]:
        return set(map(self.first_step_of, self._plan_hours))

    @cached_property
    def guarded_units(self) -> dict[str, Item]:
        """By name, those of `security.units`."""
        names = self.scenario.get("security", {}).get("units", [])
        named = [
            unit for unit in self.scenario["units"] if (names == "all" or unit["name"] in names) and unit["in_service"]
        ]
        return {unit["name"]: unit for unit in named if _least_mw(unit) >= 0}

    def was_known(self, event: Item, plan_hour: int) -> bool:
        """To a plan that was made in this hour. One made at once does not know of a trip that the last plan covers."""
        if event["planned"] or event["hour"] != plan_hour:
            return bool(event["planned"] or event["hour"] < plan_hour)
        together = [other for other in self.scenario["events"] if other["hour"] == plan_hour and not other["planned"]]
        is_covered = len(together) == 1 and event["outage"] in self.guarded_units
        return bool(self.scenario["operator"]["replan_on_event"]) and not is_covered

    def surprises(self, hour: int) -> set[str]:
        """The elements whose outage was not known as this hour began. Steps know all that began before their hour."""
        plan_hour = self._plan_hours[bisect_right(self._plan_hours, hour) - 1]
        events = [
            event for event in self.scenario["events"] if 0 <= hour - event["hour"] < event.get("duration_h", math.inf)
        ]
        known = [
            event
            for event in events
            if self.was_known(event, plan_hour) or (self.per_hour > 1 and event["hour"] < hour)
        ]
        return {event["outage"] for event in events} - {event["outage"] for event in known}

    @cached_property
    def trips(self) -> dict[int, str]:
        """By hour or step, the guarded unit whose trip was the only surprise in it."""
        hours = {event["hour"] for event in self.scenario["events"] if event["outage"] in self.guarded_units}
        sudden = {hour: self.surprises(hour) for hour in hours if self.first_step_of(hour) in self.hours}
        alone = {hour: min(names) for hour, names in sudden.items() if len(names) == 1}
        return {self.first_step_of(hour): name for hour, name in alone.items() if name in self.guarded_units}

    def file_of(self, table: str) -> str:
        return f"{table}.csv"

    def rows(self, table: str) -> list[Item]:
        if self.hours == self.all_hours:  # an unbroken run may be long, so its tables are not all kept at once
            return self._counted(table, list(read_rows(self.folder / self.file_of(table))))
        if table not in self._readers:
            self._readers[table] = TableReader(self.folder / self.file_of(table), self.scenario["hours"])
        if table not in self._rows:
            hours = range(self.hour_of(self.hours.start), self.hour_of(self.hours.stop))
            self._rows[table] = self._counted(table, self._readers[table].rows_in(hours))
        return self._rows[table]

    def _counted(self, table: str, rows: list[Item]) -> list[Item]:
        """With `hour` counted as `hours` is."""
        for row in rows if self.per_hour > 1 and table != "hours" else ():
            row["hour"] = row["step"]
        return rows

    def by_element(self, table: str, label: str, names: list[str]) -> dict[str, list[Item]]:
        """Each element's rows, in the order of the hours."""
        found = defaultdict(list)
        for row in self.rows(table):
            found[row[label]].append(row)
        for name in dict.fromkeys([*names, *found]):
            found[name].sort(key=lambda row: int(row["hour"]))
            if name not in names or [int(row["hour"]) for row in found[name]] != list(self.hours):
                raise Damaged(
                    f"{self.file_of(table)} does not have one row in each {self.word} for {label} {name}, "
                    "or should have none"
                )
        return found

    def elements(self, section: str, label: str) -> Iterator[tuple[Item, list[Item]]]:
        """Each element of this section of the scenario, with its rows."""
        rows = self.by_element(section, label, [item["name"] for item in self.scenario[section]])
        return ((item, rows[item["name"]]) for item in self.scenario[section])


class StepFiles(RunFiles):
    """The tables by the step, as if each step were an hour: `hours` and each series count steps."""

    word = "step"

    def __init__(self, by_hour: RunFiles) -> None:
        self.folder, self.summary = by_hour.folder, by_hour.summary
        self.per_hour = 60 // by_hour.scenario["dispatch_every_min"]
        self.step_h = 1 / self.per_hour
        self.scenario = by_hour.scenario | {key: list(map(self._by_step, by_hour.scenario[key])) for key in WITH_SERIES}
        self.grid = by_hour.grid | {"dc_lines": list(map(self._by_step, by_hour.grid["dc_lines"]))}
        self.hours = self.all_hours = range(1, len(by_hour.hours) * self.per_hour + 1)
        self.begins_with, self._readers, self._rows = {}, {}, {}
        self.outages = defaultdict(set)
        for name, hours in by_hour.outages.items():
            self.outages[name] = {self.first_step_of(hour) + step for hour in hours for step in range(self.per_hour)}

    def _by_step(self, item: Item) -> Item:
        series = {key: value for key, value in item.items() if _is_series(key) or key == "mw"}
        by_step = {key: value["values"] for key, value in series.items() if isinstance(value, dict)}
        hourly = {key: value for key, value in series.items() if isinstance(value, list)}
        return (
            item | by_step | {key: [mw for mw in value for _ in range(self.per_hour)] for key, value in hourly.items()}
        )

    def file_of(self, table: str) -> str:
        return f"{BY_STEP.get(table, table)}.csv"


def _beginning_with(unit: Item, row: Item) -> Item:
    """Without a warm-up, its output is not known."""
    unit = {key: value for key, value in unit.items() if key != "initial_mw"}
    output = {"initial_mw": float(row["after_mw"])} if row["after_mw"] else {}
    return unit | {"initial_h": float(row["clock_after_h"])} | output


def _least_mw(unit: Item) -> float:
    given = unit["p_min_mw"], unit.get("fixed_mw")
    series: list[list[Any]] = [value if isinstance(value, list) else [value] for value in given]
    hours = max(map(len, series))
    least_mw, fixed_mw = (values * (hours // len(values)) for values in series)
    return float(min(least if fixed is None else fixed for least, fixed in zip(least_mw, fixed_mw, strict=True)))


@cache
def _is_series(key: str) -> bool:
    return key.endswith(("_mw", "_mwh", "_per_h"))


def in_hour(item: Item, hour: int) -> Item:
    """A unit, store or link with this hour's value of each of its series."""
    now = {
        key: value[hour - 1] if _is_series(key) and isinstance(value, list) else value for key, value in item.items()
    }
    if now.get("fixed_mw") is not None:
        now |= dict.fromkeys(("p_min_mw", "p_max_mw", "min_mw", "max_mw"), now["fixed_mw"])
    return now
