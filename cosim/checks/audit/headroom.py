"""How far each unit and store could have moved from the dispatch that the tables have."""

import math
from functools import cache

from cosim.checks.files import RunFiles, in_hour
from cosim.checks.rows import Item
from cosim.tolerances import SAME_TIME_H


class Headroom:
    """A provider has a kind, which is unit or storage, and a name."""

    def __init__(self, run: RunFiles) -> None:
        self._run = run
        self._providers = {
            (kind, item["name"]): (item, rows)
            for kind, section in (("unit", "units"), ("storage", "storage"))
            for item, rows in run.elements(section, kind)
        }
        self.up_mw = cache(self._up_mw)

    def item(self, kind: str, name: str) -> Item:
        return self._providers[kind, name][0]

    def output_mw(self, unit: str, hour: int) -> float:
        return float(self._providers["unit", unit][1][self._run.place(hour)]["mw"])

    def is_off(self, kind: str, name: str, hour: int) -> bool:
        return kind == "unit" and self._providers[kind, name][1][self._run.place(hour)]["on"] != "1"

    def room_mw(self, kind: str, name: str, hour: int, direction: str) -> float:
        """Of a store or a running unit, however long that takes."""
        item, rows = self._providers[kind, name]
        find_room = _unit_headroom_mw if kind == "unit" else _store_headroom_mw
        return find_room(self._run, in_hour(item, hour), rows, hour, direction)

    def ramp_left_mw(self, name: str, hour: int, direction: str) -> float:
        """How much further a running unit could have ramped into this hour or step."""
        unit, rows = self._providers["unit", name]
        place, ramp_mw = self._run.place(hour), self._run.step_h * unit.get(f"ramp_{direction}_mw_per_h", math.inf)
        was_on = rows[place - 1]["on"] == "1" if place else unit["initial_h"] > 0
        was_mw = float(rows[place - 1]["mw"]) if place else unit.get("initial_mw")
        if not was_on and direction == "up" and ramp_mw < math.inf:
            return float(unit["startup_limit_mw"]) - self.output_mw(name, hour)
        if not was_on or was_mw is None:
            return math.inf
        return float(ramp_mw - (self.output_mw(name, hour) - was_mw) * (1 if direction == "up" else -1))

    def from_rest_mw(self, name: str, hour: int, minutes: float) -> float:
        """What a unit that is off gives so long after a call."""
        run = self._run
        given, rows = self._providers["unit", name]
        unit = in_hour(given, hour)
        running_h = (minutes - unit.get("start_min", 0)) / 60
        can_be_called = unit.get("notice_h") == 0 and unit.get("in_service", True) and not run.is_out(name, hour)
        if not can_be_called or running_h < -SAME_TIME_H or not _has_rested(run, unit, rows, hour):
            return 0.0
        limits_mw = [unit["p_max_mw"], unit["startup_limit_mw"]]
        if "ramp_up_mw_per_h" in unit:
            limits_mw[1] += unit["ramp_up_mw_per_h"] * max(running_h - run.step_h, 0)
            limits_mw.append(unit["p_min_mw"] + unit["ramp_up_mw_per_h"] * running_h)
        elif running_h > run.step_h:
            limits_mw.pop()
        return float(min(limits_mw))

    def _up_mw(self, kind: str, name: str, hour: int, minutes: float) -> float:
        if self.is_off(kind, name, hour):
            return self.from_rest_mw(name, hour, minutes)
        ramp_mw = self.item(kind, name).get("ramp_up_mw_per_h", math.inf) * minutes / 60
        return float(max(min(self.room_mw(kind, name, hour, "up"), ramp_mw), 0))


def _has_rested(run: RunFiles, unit: Item, rows: list[Item], hour: int) -> bool:
    """Whether it was off for all of its minimum down time before this hour or step."""
    needed = max(unit["min_down_h"], 1) * run.per_hour
    place = run.place(hour)
    before_the_rows = max(needed - place, 0)
    was_off = all(row["on"] != "1" for row in rows[max(place - needed, 0) : place])
    return was_off and (not before_the_rows or round(-unit["initial_h"] * run.per_hour) >= before_the_rows)


def _unit_headroom_mw(run: RunFiles, unit: Item, rows: list[Item], hour: int, direction: str) -> float:
    place = run.place(hour)
    row = rows[place]
    if row["on"] != "1":
        return 0.0
    if direction == "down":
        return float(row["mw"]) - float(unit["p_min_mw"])
    limits_mw = [unit["p_max_mw"]]
    was_on = rows[place - 1]["on"] == "1" if place else unit["initial_h"] > 0
    if not was_on:
        limits_mw.append(unit["startup_limit_mw"])
    if _stop_was_planned(run, unit, rows, hour + 1):
        limits_mw.append(unit["shutdown_limit_mw"])
    return float(min(limits_mw)) - float(row["mw"])


def _stop_was_planned(run: RunFiles, unit: Item, rows: list[Item], hour: int) -> bool:
    """Whether the unit stops in this hour, and the hour before knew it. A new plan, or dispatch, decides later."""
    if hour not in run.hours or rows[run.place(hour)]["on"] == "1" or run.is_out(unit["name"], hour):
        return False
    return unit.get("notice_h") != 0 and hour not in run.first_hours_of_plans


def _store_headroom_mw(run: RunFiles, store: Item, rows: list[Item], hour: int, direction: str) -> float:
    """How far its output could have been higher, or lower, for all of the hour."""
    if run.is_out(store["name"], hour):
        return 0.0
    place = run.place(hour)
    row = rows[place]
    output_mw = float(row["discharge_mw"]) - float(row["charge_mw"])
    if run.per_hour > 1:
        return _store_headroom_after_a_step_mw(store, row, direction)
    before_mwh = float(rows[place - 1]["energy_mwh"]) if place else store["initial_mwh"]
    kept_mwh = before_mwh - store.get("standing_loss_per_h", 0) * (before_mwh - store["min_mwh"])
    if direction == "up":
        usable_mwh = kept_mwh + store.get("inflow_mw", 0) - store["min_mwh"]
        return float(min(store["discharge_mw"], usable_mwh * store["discharge_efficiency"]) - output_mw)
    by_energy_mw = (store["capacity_mwh"] - kept_mwh) / store["charge_efficiency"] + output_mw
    return float(min(store["charge_mw"] + output_mw, by_energy_mw))


def _store_headroom_after_a_step_mw(store: Item, row: Item, direction: str) -> float:
    """It can stop what it does, and go the other way for as long as its energy, or its room, lasts for an hour."""
    charge, discharge, energy = (float(row[key]) for key in ("charge_mw", "discharge_mw", "energy_mwh"))
    if direction == "up":
        usable_mwh = energy + store.get("inflow_mw", 0) - store["min_mwh"]
        return float(charge + min(store["discharge_mw"] - discharge, usable_mwh * store["discharge_efficiency"]))
    room_mwh = store["capacity_mwh"] - energy
    return float(discharge + min(store["charge_mw"] - charge, room_mwh / store["charge_efficiency"]))
