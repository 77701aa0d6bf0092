"""The seams between segments: the true state that one ended in, against that which the next began with.

What a seam changes is charged. If that is much, or breaks a limit, the later segment is played again.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cosim import tolerances
from cosim.csv_text import DECIMALS
from cosim.results.store.parts import RunParts, SegmentParts, prices_at_the_stores, seam_of
from cosim.results.stored_energy import stores_of, worth_of_each
from cosim.results.summary import Summary
from cosim.scenario.describing import time_of
from cosim.scenario.scenario import Scenario
from cosim.simulation.seam_rules import Course
from cosim.simulation.window import Seam

STATE_COLUMNS = ["hour", "time", "kind", "element", "clock_before_h", "clock_after_h"]
STATE_COLUMNS += ["before_mw", "after_mw", "before_mwh", "after_mwh"]
SEAM_FIGURES = ["seam_units_differing", "seam_unpaid_cost", "seam_made_mwh", "seam_lost_mwh"]
SEAM_FIGURES += ["seam_cost", "seam_played_again"]
MOST_SHARE = 0.001  # of a segment's cost, that its seam may change

Row = dict[str, Any]


def _energies(scenario: Scenario, hour: int) -> dict[int, tuple[str, str]]:
    """By its place in the state: the kind and name of each store, and of each quota whose period spans the seam."""
    storage, units = scenario.system.storage, scenario.system.units
    found = {place: ("storage", storage.names[place]) for place in np.flatnonzero(storage.on_grid).tolist()}
    for place, quota in enumerate(scenario.planning.quotas, len(found)):
        if not any(period.start < hour < period.stop for period in quota.periods):
            continue
        if quota.limit >= 0:
            found[place] = "limit_min" if quota.is_minimum else "limit_max", scenario.spec.limits[quota.limit].name
        else:
            found[place] = "energy_min" if quota.is_minimum else "energy_limit", units.names[quota.unit]
    return found


def _state_rows(scenario: Scenario, before: Seam, after: Seam) -> list[Row]:
    old, new = before.state, after.state
    units = [
        {"kind": "unit", "element": name, "before_mw": old.mw[unit], "after_mw": new.mw[unit]}
        | {"clock_before_h": old.clock_h[unit], "clock_after_h": new.clock_h[unit]}
        for unit, name in enumerate(scenario.system.units.names)
    ]
    scale = np.append(scenario.system.grid.limits.scale, 1)[scenario.system.storage.quota_limit]  # to its own unit
    old_mwh, new_mwh = scale * old.energy_mwh, scale * new.energy_mwh
    energies = [
        {"kind": kind, "element": name, "before_mwh": old_mwh[place], "after_mwh": new_mwh[place]}
        for place, (kind, name) in _energies(scenario, before.hour).items()
    ]
    return units + energies


@dataclass(frozen=True, eq=False)
class Crossing:
    """One seam, by the windows of the later segment that have been played."""

    before: Seam  # the true state
    after: Seam  # that which the later segment began with
    end: Seam  # the true state after those windows, once the seam is paid for
    row: Row  # of seams.csv
    breaks_a_limit: bool
    changes_much: bool  # as a share of the cost of those windows


def crossing(scenario: Scenario, before: Seam, later: SegmentParts) -> Crossing:
    """Starts and stops are charged as they are from the true state, and stored energy at what it is worth.

    A quota must go on as it was, since the later segment has spent what it saw.
    """
    after = later.warmed_up_to()
    parts = [{key: value for key, value in part.items() if key != "tables"} for part in later]
    assert after and parts and after.hour == before.hour
    old, new = before.state, after.state
    on = np.array([list(step) for part in parts for step in part["on"]]) == "1"
    course = Course(scenario, before.hour, on, np.array(parts[0]["first_mw"]))
    unpaid = course.switching_cost_from(old.clock_h) - course.switching_cost_from(new.clock_h)

    made_mwh = (new.energy_mwh - old.energy_mwh)[list(_energies(scenario, before.hour))]
    of_stores, of_quotas = np.split(made_mwh, [len(scenario.stores)])
    worth = worth_of_each(stores_of(scenario.stores, of_stores, prices_at_the_stores(parts)))
    row = {
        "units_differing": int((old.on != new.on).sum()),
        "unpaid_cost": unpaid,
        "made_mwh": float(np.maximum(made_mwh, 0).sum()),
        "lost_mwh": float(np.maximum(-made_mwh, 0).sum()),
        "cost": unpaid + sum(worth),
        "played_again": int(later.is_played_again),
    }
    end = seam_of(parts[-1])
    return Crossing(
        before,
        after,
        replace(end, state=replace(end.state, clock_h=course.clocks_from(old.clock_h)[-1])),
        row,
        breaks_a_limit=bool((np.abs(of_quotas) > tolerances.POWER_MW).any()) or not course.can_follow(before),
        changes_much=sum(map(abs, [unpaid, *worth])) > MOST_SHARE * abs(sum(p["sums"]["total_cost"] for p in parts)),
    )


def seam_tables(scenario: Scenario, parts: RunParts) -> dict[str, pd.DataFrame]:
    """Of a finished run."""
    rows, states = [], []
    true_state = parts.segments[0].reached()
    for later in parts.segments[1:]:
        assert true_state
        seam = crossing(scenario, true_state, later)
        when = {"hour": seam.after.hour + 1, "time": time_of(scenario.spec, seam.after.hour)}
        rows.append(when | seam.row)
        states += [when | row for row in _state_rows(scenario, seam.before, seam.after)]
        true_state = seam.end
    return {"seams": pd.DataFrame(rows), "seam_states": pd.DataFrame(states, columns=STATE_COLUMNS)}


def with_seams(figures: Summary, seams: pd.DataFrame) -> Summary:
    """A run's figures with those of its seams, whose cost is part of its own."""
    sums = {key: round(seams[key.removeprefix("seam_")].sum().item(), DECIMALS) for key in SEAM_FIGURES}
    costs = {key: round(figures[key] + sums["seam_cost"], DECIMALS) for key in ("total_cost", "operating_cost")}
    return figures | sums | costs
