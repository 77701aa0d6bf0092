"""Recheck seams.csv and seam_states.csv against the state in which each segment ends.

The state in which the next begins comes from a warm-up that was thrown away. It is taken as that segment's claim, and
its first hours are held to it.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

from cosim.checks.audit.ledger import MONEY, Ledger
from cosim.checks.audit.units import switching_cost
from cosim.checks.files import Faults, RunFiles, differs, outside
from cosim.checks.rows import Damaged, Item, read_rows

FIGURES = ("units_differing", "unpaid_cost", "made_mwh", "lost_mwh")


def segment_hours(run: RunFiles) -> list[range]:
    last = run.scenario["hours"]
    length_h = run.scenario.get("segments", {}).get("length_h", last)
    return [range(first, min(first + length_h, last + 1)) for first in range(1, last + 1, length_h)]


class Seams:
    def __init__(self, run: RunFiles) -> None:
        self._hours = [hours.start for hours in segment_hours(run)[1:]]
        self._summary = run.summary
        self._rows = list(read_rows(run.folder / "seams.csv")) if self._hours else []
        self._states = defaultdict[int, dict[tuple[str, str], Item]](dict)
        for row in read_rows(run.folder / "seam_states.csv") if self._hours else ():
            self._states[int(row["hour"])][row["kind"], row["element"]] = row
        if not self._hours == [int(row["hour"]) for row in self._rows] == list(self._states):
            raise Damaged("seams.csv and seam_states.csv do not have the first hour of each later segment")

    def states_at(self, hour: int) -> dict[tuple[str, str], Item]:
        """By kind and element."""
        return self._states.get(hour, {})

    def faults(self, run: RunFiles, ended: Ledger) -> Faults:
        """Of the seam at which `run` begins. `ended` is the ledger of the segment before."""
        hour = run.hour_of(run.hours.start)
        states = self._states[hour]
        if states.keys() != ended.ends.keys():
            raise Damaged(f"seam_states.csv does not have one row for each unit, store and budget in hour {hour}")
        for (kind, name), end in ended.ends.items():
            for column, value in end.items():
                if differs(float(cell := states[kind, name][column]), value):
                    yield f"the seam at hour {hour}: {column} of {name} is {cell}, but the tables give {value:g}"
        yield from (f"the seam at hour {hour}: {fault}" for fault in _levels_past_their_limits(run, states))
        row = self._rows[self._hours.index(hour)]
        for column, value in _figures(run, states).items():
            if differs(float(row[column]), value, MONEY):
                yield f"seams.csv has {column} {row[column]} in hour {hour}, but seam_states.csv gives {value:g}"

    def total_faults(self) -> Faults:
        totals = {f"seam_{column}": math.fsum(float(row[column]) for row in self._rows) for column in FIGURES}
        for key, total in (totals | {"segments": len(self._rows) + 1}).items() if self._rows else ():
            if differs(self._summary[key], total, MONEY):
                yield f"summary.json has {key} {self._summary[key]}, but seams.csv gives {total:g}"


def _levels_past_their_limits(run: RunFiles, states: dict[tuple[str, str], Item]) -> Iterator[str]:
    limits = {("storage", item["name"]): (item["min_mwh"], item["capacity_mwh"]) for item in run.scenario["storage"]}
    limits |= {("energy_limit", unit["name"]): (0, unit.get("energy_limit_mwh")) for unit in run.scenario["units"]}
    for key in (key for key in states if key in limits):
        if outside(float(states[key]["after_mwh"]), *limits[key]):
            yield f"after_mwh of {key[1]} is {states[key]['after_mwh']}, past its limits"


def _figures(run: RunFiles, states: dict[tuple[str, str], Item]) -> dict[str, float]:
    costs = []
    for unit in run.scenario["units"]:
        before_h, after_h = (float(states["unit", unit["name"]][f"clock_{end}_h"]) for end in ("before", "after"))
        if (before_h > 0) != (after_h > 0):
            costs.append(switching_cost(run, unit, run.hours.start, before_h))
    made_mwh = [float(row["after_mwh"]) - float(row["before_mwh"]) for row in states.values() if row["kind"] != "unit"]
    return {
        "units_differing": len(costs),
        "unpaid_cost": math.fsum(costs),
        "made_mwh": math.fsum(mwh for mwh in made_mwh if mwh > 0),
        "lost_mwh": -math.fsum(mwh for mwh in made_mwh if mwh < 0),
    }
