"""What the seams between segments leave: the state that one ended in, against that which the next began with."""

from typing import Any

import numpy as np
import pandas as pd

from cosim import tolerances
from cosim.results.csv_text import DECIMALS
from cosim.results.summary import Summary
from cosim.scenario.scenario import Scenario
from cosim.schema.messages import first_few
from cosim.simulation.window import Seam
from cosim.system.fleet import switching_costs
from cosim.system.state import Down, availability

STATE_COLUMNS = ["hour", "time", "kind", "element", "clock_before_h", "clock_after_h"]
STATE_COLUMNS += ["before_mw", "after_mw", "before_mwh", "after_mwh"]
SEAM_FIGURES = ["seam_units_differing", "seam_unpaid_cost", "seam_made_mwh", "seam_lost_mwh"]
NAMES_SHOWN = 5
Row = dict[str, Any]


def _energies(scenario: Scenario, hour: int) -> dict[int, tuple[str, str]]:
    """By its place in the state: the kind and name of each store, and of each budget whose period spans the seam."""
    storage, units = scenario.system.storage, scenario.system.units
    found = {place: ("storage", storage.names[place]) for place in np.flatnonzero(storage.on_grid).tolist()}
    for place, budget in enumerate(scenario.budgets, len(found)):
        if any(period.start < hour < period.stop for period in budget.periods):
            found[place] = "energy_min" if budget.is_minimum else "energy_limit", units.names[budget.unit]
    return found


def _state_rows(scenario: Scenario, before: Seam, after: Seam) -> list[Row]:
    old, new = before.state, after.state
    units = [
        {"kind": "unit", "element": name, "before_mw": old.mw[unit], "after_mw": new.mw[unit]}
        | {"clock_before_h": old.clock_h[unit], "clock_after_h": new.clock_h[unit]}
        for unit, name in enumerate(scenario.system.units.names)
    ]
    energies = [
        {"kind": kind, "element": name, "before_mwh": old.energy_mwh[place], "after_mwh": new.energy_mwh[place]}
        for place, (kind, name) in _energies(scenario, before.hour).items()
    ]
    return units + energies


def _seam_row(scenario: Scenario, before: Seam, after: Seam) -> Row:
    old, new = before.state, after.state
    units = scenario.system.at(before.hour).units
    available = availability(len(units), Down.at(before.hour, scenario.outages).units)
    unpaid = switching_costs([units], old.clock_h, new.on[None], available[None])
    made_mwh = (new.energy_mwh - old.energy_mwh)[list(_energies(scenario, before.hour))]
    return {
        "units_differing": int((old.on != new.on).sum()),
        "unpaid_cost": float(unpaid.sum()),
        "made_mwh": float(np.maximum(made_mwh, 0).sum()),
        "lost_mwh": float(np.maximum(-made_mwh, 0).sum()),
    }


def seam_tables(scenario: Scenario, seams: list[tuple[Seam, Seam]]) -> dict[str, pd.DataFrame]:
    rows, states = [], []
    for before, after in seams:
        when = {"hour": after.hour + 1, "time": scenario.time_of(after.hour)}
        rows.append(when | _seam_row(scenario, before, after))
        states += [when | row for row in _state_rows(scenario, before, after)]
    return {"seams": pd.DataFrame(rows), "seam_states": pd.DataFrame(states, columns=STATE_COLUMNS)}


def seam_figures(seams: pd.DataFrame) -> Summary:
    """The sums over all seams."""
    return {key: round(seams[key.removeprefix("seam_")].sum().item(), DECIMALS) for key in SEAM_FIGURES}


def budget_advice(states: pd.DataFrame) -> list[str]:
    """A segment keeps to what is left of a budget as it sees it, so all of them together may not."""
    budgets = states[states.kind.isin(["energy_limit", "energy_min"])]
    gained_mwh = (budgets.after_mwh - budgets.before_mwh).clip(lower=0).groupby(budgets.element, sort=False).sum()
    gained_mwh = gained_mwh[gained_mwh > tolerances.POWER_MW]
    if gained_mwh.empty:
        return []
    return [
        f"At the seams, the energy budgets of {first_few(list(gained_mwh.index), NAMES_SHOWN)} gained "
        f"{gained_mwh.sum():,.6g} MWh. The run may pass their limits, or miss their minima, by that much with no "
        "violation logged. Longer segments make fewer seams."
    ]
