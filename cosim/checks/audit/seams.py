"""Recheck seams.csv and seam_states.csv against the true state, which is that in which the segment before ended.

The state from which the next was played comes from a warm-up that was thrown away, and is that segment's claim. Its
units must keep their limits from both states, and the seam is charged for what the true one would have cost more.
"""

import math
from collections import defaultdict
from statistics import median

from cosim.checks.audit.ledger import CELL_ROUND_OFF, MONEY, Ledger
from cosim.checks.audit.units import Course
from cosim.checks.files import Faults, RunFiles, in_state, mismatches, outside
from cosim.checks.rows import Damaged, Item, read_rows

MOST_SHARE = 0.001  # of a segment's cost, that its seam may change
UNIT_COLUMNS = {"clock_before_h": "clock_after_h", "before_mw": "after_mw"}
ENERGY_COLUMNS = {"before_mwh": "after_mwh"}

States = dict[tuple[str, str], Item]  # by kind and element


def segment_hours(run: RunFiles) -> list[range]:
    last = run.scenario["hours"]
    length_h = run.scenario.get("segments", {}).get("length_h", last)
    return [range(first, min(first + length_h, last + 1)) for first in range(1, last + 1, length_h)]


class Seams:
    def __init__(self, by_hour: RunFiles) -> None:
        hours = [hours.start for hours in segment_hours(by_hour)[1:]]
        rows = list(read_rows(by_hour.results, "seams.csv")) if hours else []
        self._rows = {int(row["hour"]): row for row in rows}
        self._states = defaultdict[int, States](dict)
        for row in read_rows(by_hour.results, "seam_states.csv") if hours else ():
            self._states[int(row["hour"])][row["kind"], row["element"]] = row
        if not hours == [int(row["hour"]) for row in rows] == list(self._states):
            raise Damaged("seams.csv and seam_states.csv do not have the first hour of each later segment")

    def states_at(self, hour: int) -> States:
        return self._states.get(hour, {})

    def faults(self, run: RunFiles, ended: Ledger, ledger: Ledger, cost: float) -> Faults:
        """Of the seam at which `run` begins, once that segment is booked in `ledger`, at this cost."""
        hour = run.hour_of(run.hours.start)
        where, row, states = f"the seam at hour {hour}", self._rows[hour], self._states[hour]
        if states.keys() != ended.ends.keys():
            raise Damaged(f"seam_states.csv does not have one row for each unit, store and quota in hour {hour}")
        played_again = {"0": 0, "1": 1}[row["played_again"]]
        for key, state in states.items():
            yield from _state_faults(run, f"{where}, {' '.join(key)}", state, ended.ends[key], bool(played_again))
        unpaid = 0.0
        for unit, rows in run.elements("units", "unit"):
            end = ended.ends["unit", unit["name"]]
            true = Course(run, in_state(unit, end["clock_before_h"], end["before_mw"]), rows)
            yield from true.limit_faults()
            unpaid += math.fsum(cost for cost, _ in true.costs())
            unpaid -= math.fsum(cost for cost, _ in Course(run, unit, rows).costs())
            ledger.ends["unit", unit["name"]] = true.end
        worths, round_off = _worths(run, ledger, states)
        figures = _figures(states) | {"unpaid_cost": unpaid, "cost": unpaid + sum(worths), "played_again": played_again}
        yield from mismatches(where, row, figures | {"time": run.time_of(run.hours.start)}, MONEY + round_off)
        if sum(map(abs, [unpaid, *worths])) > MOST_SHARE * abs(cost) + MONEY + round_off:
            yield f"{where}: it changes over {MOST_SHARE:.1%} of the segment's cost, but that was not played again"
        totals = ledger.totals
        totals.operating_cost += float(row["cost"])
        totals.add(**{f"seam_{column}": float(row[column]) for column in figures})
        totals.figures["segments",] = len(self._rows) + 1


def _state_faults(run: RunFiles, where: str, row: Item, end: dict[str, float], played_again: bool) -> Faults:
    """A quota goes on as it was, and so does all else where the segment was played again."""
    own, others = (UNIT_COLUMNS, ENERGY_COLUMNS) if row["kind"] == "unit" else (ENERGY_COLUMNS, UNIT_COLUMNS)
    expected = end | dict.fromkeys([*others, *others.values()], math.nan)
    if played_again or row["kind"] not in ("unit", "storage"):
        expected |= {after: end[before] for before, after in own.items()}
    yield from mismatches(where, row, expected | {"time": run.time_of(run.hours.start)})
    for store in run.scenario["storage"] if row["kind"] == "storage" else ():
        if store["name"] == row["element"] and outside(
            float(row["after_mwh"]), store["min_mwh"], store["capacity_mwh"]
        ):
            yield f"{where}: after_mwh is {row['after_mwh']}, past its limits"


def _made_mwh(row: Item) -> float:
    return float(row["after_mwh"]) - float(row["before_mwh"])


def _worths(run: RunFiles, ledger: Ledger, states: States) -> tuple[list[float], float]:
    """Of what each store gained, at the segment's median price at its bus; and their round-off."""
    hours, stores = len(run.hours) // run.per_hour, run.scenario["storage"]
    prices = [median(ledger.totals.store_prices[store["name"]][-hours:]) for store in stores]
    made_mwh = [_made_mwh(states["storage", store["name"]]) * store["discharge_efficiency"] for store in stores]
    round_off = 2 * CELL_ROUND_OFF * sum(map(abs, prices + made_mwh))
    return [mwh * price for mwh, price in zip(made_mwh, prices, strict=True)], round_off


def _figures(states: States) -> dict[str, float]:
    units = [row for row in states.values() if row["kind"] == "unit"]
    made_mwh = [_made_mwh(row) for row in states.values() if row["kind"] != "unit"]
    return {
        "units_differing": sum(
            (float(row["clock_before_h"]) > 0) != (float(row["clock_after_h"]) > 0) for row in units
        ),
        "made_mwh": math.fsum(mwh for mwh in made_mwh if mwh > 0),
        "lost_mwh": -math.fsum(mwh for mwh in made_mwh if mwh < 0),
    }
