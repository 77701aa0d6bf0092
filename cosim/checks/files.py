"""A finished run's files, as the audit reads them."""

import copy
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Generator, Iterator, Mapping
from datetime import datetime, timedelta
from functools import cache, cached_property
from typing import Any, Self

from cosim.checks.rows import Damaged, Item, Results, TableReader, read_events, read_rows
from cosim.resolved_files import read_values, stores_as_begun
from cosim.tolerances import AUDIT_MW

Faults = Iterator[str]
NO_SERIES = ("regulating_mw", "most_mw", "at_rest_mw")
WITH_SERIES = ("units", "storage", "loads", "renewables", "reserves", "limits")
BY_STEP = {"units": "unit_steps", "storage": "storage_steps", "renewables": "renewable_steps", "lines": "line_steps"}
BY_STEP |= {
    "buses": "bus_steps",
    "reserves": "reserve_steps",
    "reserve_awards": "reserve_award_steps",
    "limits": "limit_steps",
}


def differs(value: float, expected: float, margin: float = AUDIT_MW) -> bool:
    """NaN differs from everything."""
    return not abs(value - expected) <= margin + 1e-7 * abs(expected)


def outside(value: float, low: float, high: float) -> bool:
    return not low - AUDIT_MW <= value <= high + AUDIT_MW


def number(cell: str) -> float:
    return float(cell or "nan")


def mismatches(where: str, row: Item, expected: Mapping[str, float | str], margin: float = AUDIT_MW) -> Faults:
    """The cells of this row that are not as expected. NaN expects an empty cell."""
    for column, value in expected.items():
        cell = row[column]
        if isinstance(value, str):
            is_right = cell == value
        elif math.isnan(value):
            is_right = not cell
        else:
            is_right = not differs(number(cell), value, margin)
        if not is_right:
            should = value if isinstance(value, str) else "" if math.isnan(value) else f"{value:.12g}"
            yield f"{where}: {column} is {cell or 'empty'}, but should be {should or 'empty'}"


class RunFiles:
    """The hourly tables, in `hours`. Those are all hours, or those of one segment."""

    per_hour = 1  # rows of each element
    step_h = 1.0
    word = "hour"  # for the time of a row

    def __init__(self, results: Results) -> None:
        self.results, self.summary = results, results.summary
        self.scenario = {"limits": []} | read_values(results.folder)
        self.earlier: Item = self.scenario.get("begin_from", {})
        self.scenario["storage"] = stores_as_begun(self.scenario)
        if self.earlier:
            states = [(unit, self.earlier["units"][unit["name"]]) for unit in self.scenario["units"]]
            self.scenario["units"] = [in_state(unit, state["clock_h"], state["mw"]) for unit, state in states]
        for source in (item for item in self.scenario["renewables"] + self.scenario["loads"] if "issues" in item):
            source |= self._as_the_plans_saw(source.pop("issues"), "mw" if "mw" in source else "forecast_mw")
        for store in self.scenario["storage"]:
            if isinstance(floor := store["min_mwh"], list) or "empty_mwh" in store:
                store |= {"floor_mwh": floor, "min_mwh": store["empty_mwh"] if "empty_mwh" in store else min(floor)}
        self.grid = self.scenario["grid"]
        self.hours = self.all_hours = range(1, self.scenario["hours"] + 1)
        self.begins_with: dict[tuple[str, str], Item] = {}  # after a seam: its rows of seam_states.csv
        self._readers: dict[str, TableReader] = {}
        self._rows: dict[str, list[Item]] = {}  # of a segment, by table
        self._find_outages()

    def _as_the_plans_saw(self, issues: Item, forecast_key: str) -> Item:
        """A source's forecast and bounds: in each hour, the newest that its plan could know."""
        newest: dict[int, tuple[float, int]] = {}
        for row, (known_from, hour) in enumerate(zip(issues["known_from"], map(int, issues["hour"]), strict=True)):
            if 1 <= hour <= self.scenario["hours"] and known_from <= self.plan_of(hour)["first_hour"]:
                newest[hour] = max(newest.get(hour, (known_from, row)), (known_from, row))
        rows = [newest[hour][1] for hour in range(1, self.scenario["hours"] + 1)]
        keys = {"mw": forecast_key, "low_mw": "low_mw", "high_mw": "high_mw"}
        return {key: [issues[column][row] for row in rows] for column, key in keys.items() if column in issues}

    def begins(self, event: Item) -> int:
        """The first hour or step that this outage has in full."""
        return self.first_step_of(event["hour"]) + math.ceil(int(event.get("minute", 0)) * self.per_hour / 60)

    def _steps_of(self, event: Item) -> range:
        end = self.first_step_of(event["hour"] + event.get("duration_h", self.scenario["hours"]))
        return range(self.begins(event), min(end, self.all_hours.stop))

    def _find_outages(self) -> None:
        self.outages: dict[str, set[int]] = defaultdict(set)
        for event in self.scenario["events"]:
            self.outages[event["outage"]].update(self._steps_of(event))
        for link in (link for link in self.grid["dc_lines"] if "reverse_of" in link):
            both_ways = self.outages[link["name"]] | self.outages[link["reverse_of"]]
            self.outages[link["name"]] = self.outages[link["reverse_of"]] = both_ways
        of_lines = {place: self.outages[line["name"]] for place, line in enumerate(self.grid["lines"])}
        self._outages_of_lines = {place: hours for place, hours in of_lines.items() if hours}

    def minutes_in_service(self, element: str, hour: int) -> int:
        """Of the hourly files."""
        late = (event for event in self.scenario["events"] if (event["outage"], event["hour"]) == (element, hour))
        return 0 if self.is_out(element, hour) else min((event["minute"] for event in late), default=60)

    def in_segment(self, hours: range, begins_with: dict[tuple[str, str], Item]) -> Self:
        """The same files in these hours alone, as if the run began there. Segments must be taken in order."""
        part = copy.copy(self)
        part.hours = range(self.first_step_of(hours.start), self.first_step_of(hours.stop))
        part.begins_with, part._rows = begins_with, {}
        if begins_with:
            states = [(unit, begins_with["unit", unit["name"]]) for unit in self.scenario["units"]]
            units = [in_state(unit, float(row["clock_after_h"]), number(row["after_mw"])) for unit, row in states]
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

    def time_of(self, step: int) -> str:
        """When this hour or step begins, at the offset of the run's start."""
        if "start" not in self.scenario:
            return ""
        since = timedelta(minutes=(step - 1) * 60 // self.per_hour)
        return (datetime.fromisoformat(str(self.scenario["start"])) + since).isoformat(timespec="minutes")

    def is_out(self, element: str, hour: int) -> bool:
        return hour in self.outages[element]

    def lines_out(self, hour: int) -> tuple[int, ...]:
        """The positions of the AC lines that are in an outage."""
        return tuple(place for place, hours in self._outages_of_lines.items() if hour in hours)

    @property
    def has_ac(self) -> bool:
        return bool(self.scenario["checks"]["ac"]) or self.is_ac

    @property
    def is_ac(self) -> bool:
        """Whether the AC power flow is the grid, and not only a check."""
        return bool(self.scenario.get("physics") == "ac")

    @cached_property
    def _plan_hours(self) -> list[int]:
        return [plan["first_hour"] for plan in self.summary["plans"]]

    def plan_of(self, hour: int) -> Item:
        """The summary of the plan that is in force in this hour."""
        plan: Item = self.summary["plans"][bisect_right(self._plan_hours, hour) - 1]
        return plan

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
        sudden = [other for other in self.scenario["events"] if not (other["planned"] or other.get("minute"))]
        is_covered = sum(other["hour"] == plan_hour for other in sudden) == 1 and event["outage"] in self.guarded_units
        return bool(self.scenario["operator"]["replan_on_event"]) and not is_covered and not event.get("minute")

    def surprises(self, step: int) -> set[str]:
        """The elements whose outage was not known as this hour or step began. A step knows all that began before it."""
        plan_hour = self.plan_of(self.hour_of(step))["first_hour"]
        events = [event for event in self.scenario["events"] if step in self._steps_of(event)]
        known = [
            event
            for event in events
            if self.was_known(event, plan_hour) or (self.per_hour > 1 and self.begins(event) < step)
        ]
        return {event["outage"] for event in events} - {event["outage"] for event in known}

    @cached_property
    def trips(self) -> dict[int, str]:
        """By hour or step, the guarded unit whose trip was the only surprise in it."""
        steps = {self.begins(event) for event in self.scenario["events"] if event["outage"] in self.guarded_units}
        sudden = {step: self.surprises(step) for step in steps if step in self.hours}
        alone = {step: min(names) for step, names in sudden.items() if len(names) == 1}
        return {step: name for step, name in alone.items() if name in self.guarded_units}

    def file_of(self, table: str) -> str:
        return f"{table}.csv"

    def rows(self, table: str) -> list[Item]:
        """With `hour` counted as `hours` is."""
        name = self.file_of(table)
        if table not in self._rows:
            self._rows[table] = self._timed(name, self._in_these_hours(name, read_rows(self.results, name)))
        is_all = self.hours == self.all_hours  # an unbroken run may be long, so its tables are not all kept at once
        return self._rows.pop(table) if is_all else self._rows[table]

    def events(self) -> list[Item]:
        """Once for each segment."""
        return self._in_these_hours("events.jsonl", read_events(self.results))

    def _in_these_hours(self, name: str, rows: Generator[Item, None, None]) -> list[Item]:
        if self.hours == self.all_hours:
            return list(rows)
        if name not in self._readers:
            self._readers[name] = TableReader(name, rows, self.scenario["hours"])
        return self._readers[name].rows_in(range(self.hour_of(self.hours.start), self.hour_of(self.hours.stop)))

    def _timed(self, name: str, rows: list[Item]) -> list[Item]:
        key = "step" if self.per_hour > 1 else "hour"
        when = {str(step): (str(self.hour_of(step)), self.time_of(step)) for step in self.hours}
        for row in rows:
            if (row["hour"], row["time"]) != when.get(row[key]):
                raise Damaged(f"{name} has a row with {key} {row[key]}, whose hour or time does not fit the run")
            row["hour"] = row[key]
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
        self.results, self.summary = by_hour.results, by_hour.summary
        self.per_hour = 60 // by_hour.scenario["dispatch_every_min"]
        self.step_h = 1 / self.per_hour
        self.scenario = by_hour.scenario | {key: list(map(self._by_step, by_hour.scenario[key])) for key in WITH_SERIES}
        self.grid = by_hour.grid | {key: list(map(self._by_step, by_hour.grid[key])) for key in ("lines", "dc_lines")}
        self.hours = self.all_hours = range(1, len(by_hour.hours) * self.per_hour + 1)
        self.begins_with, self._readers, self._rows = {}, {}, {}
        self.earlier = by_hour.earlier
        self._find_outages()

    def _by_step(self, item: Item) -> Item:
        series = {key: value for key, value in item.items() if _is_series(key) or key == "mw"}
        by_step = {key: value["values"] for key, value in series.items() if isinstance(value, dict)}
        hourly = {key: value for key, value in series.items() if isinstance(value, list)}
        return (
            item | by_step | {key: [mw for mw in value for _ in range(self.per_hour)] for key, value in hourly.items()}
        )

    def file_of(self, table: str) -> str:
        return f"{BY_STEP.get(table, table)}.csv"


def in_state(unit: Item, clock_h: float, mw: float) -> Item:
    """The unit, as if the run began with it so. Without a warm-up, its output is NaN."""
    unit = {key: value for key, value in unit.items() if key != "initial_mw"}
    return unit | {"initial_h": clock_h} | ({} if math.isnan(mw) else {"initial_mw": mw})


def last_hour_of(plan: Item) -> int:
    return int(plan["first_hour"] + plan["horizon_h"] - 1)


def _least_mw(unit: Item) -> float:
    given = unit["p_min_mw"], unit.get("fixed_mw")
    series: list[list[Any]] = [value if isinstance(value, list) else [value] for value in given]
    hours = max(map(len, series))
    least_mw, fixed_mw = (values * (hours // len(values)) for values in series)
    return float(min(least if fixed is None else fixed for least, fixed in zip(least_mw, fixed_mw, strict=True)))


@cache
def _is_series(key: str) -> bool:
    has_a_unit = key.endswith(("_mw", "_mwh", "_per_h", "_cost")) and key not in NO_SERIES
    return has_a_unit or key in ("must_run", "must_rest", "cost_curves", "efficiency", "min", "max")


def value_in(series: Any, hour: int) -> float:
    """Of a number, or of a list."""
    return float(series[hour - 1] if isinstance(series, list) else series)


def hour_mean(series: Any, hour: int, minutes: int = 60) -> float:
    """Of a series by the hour, or by the step. It counts as 0 after so many minutes."""
    if isinstance(series, list):
        return float(series[hour - 1]) if minutes else 0.0
    per_hour = 60 // int(series["every_min"])
    first = (hour - 1) * per_hour
    return math.fsum(series["values"][first : first + minutes * per_hour // 60]) / per_hour


def in_hour(item: Item, hour: int) -> Item:
    """An element with this hour's value of each of its series."""
    now = {
        key: value[hour - 1] if _is_series(key) and isinstance(value, list) else value for key, value in item.items()
    }
    if now.get("fixed_mw") is not None:
        now |= dict.fromkeys(("p_min_mw", "p_max_mw", "min_mw", "max_mw"), now["fixed_mw"])
    return now
