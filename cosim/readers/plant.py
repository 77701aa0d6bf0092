"""What several formats say of a unit's orders and its past, and of a store's levels, as our keys."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.readers.source import Item, Source, steady_or_list
from cosim.schema.sections import STEPS_MIN


def state_before(status_h: float, min_up_h: float, min_down_h: float) -> tuple[int, list[bool]]:
    """Our whole `initial_h`, of so many hours on (+) or off (-). Also the first hours' states, if it owes more than
    that implies. Least times may have parts of an hour too."""
    is_on = status_h > 0
    least_h = min_up_h if is_on else min_down_h
    owed_h = max(math.ceil(least_h - abs(status_h) - 1e-9), 0)
    hours = max(round(abs(status_h)), math.ceil(least_h) - owed_h, 1)
    return int(np.sign(status_h)) * hours, [is_on] * owed_h if math.ceil(least_h) - hours < owed_h else []


def with_orders(unit: Item, statuses: Sequence[Any], owed: Sequence[bool] = ()) -> Item:
    """Each hour's status is on (1), off (0), or None if it is free. The first ones may be `owed`."""
    statuses = [owed[hour] if hour < len(owed) and given is None else given for hour, given in enumerate(statuses)]
    runs, rests = ([status is not None and bool(status) == on for status in statuses] for on in (True, False))
    if any(rests):
        unit = unit | {"must_rest": rests, "notice_h": None}
    return unit | {"must_run": runs if any(runs) and not all(runs) else any(runs)}


def initial_output_mw(unit: Item, mw: float | None) -> float | None:
    """Without a ramp, an output outside the limits is as good as the nearest inside."""
    if mw is not None and unit.get("ramp_up_mw_per_h") is None:
        mw = max(mw, float(np.min(unit["p_min_mw"])))
    if mw is not None and unit.get("ramp_down_mw_per_h") is None:
        mw = min(mw, float(np.max(unit["p_max_mw"])))
    return mw


def store_levels(least_mwh: Floats, most_mwh: Floats, initial_mwh: float | None, loses: bool) -> Item:
    """These hold as each hour ends, so a store may begin outside them. Its loss is of all that it holds."""
    capacity_mwh = max(float(most_mwh.max()), initial_mwh or 0)
    levels = {"min_mwh": steady_or_list(least_mwh), "capacity_mwh": capacity_mwh, "initial_mwh": initial_mwh}
    if (most_mwh < capacity_mwh).any():
        levels["max_mwh"] = steady_or_list(most_mwh)
    if least_mwh.min() > 0 and (loses or (initial_mwh is not None and initial_mwh < least_mwh.min())):
        levels["empty_mwh"] = 0.0
    return levels


def spare_the_first_hour(store: Item, inflow_mw: Floats, per_hour: int) -> None:
    """For a tool that takes no loss in its first step. An inflow in hour 1 makes up for ours."""
    inflow_mw = inflow_mw.astype(float)
    inflow_mw[0] += (store["initial_mwh"] or 0) * store["standing_loss_per_h"] / per_hour
    if inflow_mw.any():
        store["inflow_mw"] = steady_or_list(inflow_mw)


def limit_power(source: Source, store: Item, least_mw: Floats, most_mw: Floats) -> None:
    """Hourly bounds on its discharge less its charge. They give its ratings, and a limit where they change."""
    store |= {"charge_mw": max(-float(least_mw.min()), 0.0), "discharge_mw": max(float(most_mw.max()), 0.0)}
    if (least_mw > -store["charge_mw"]).any() or (most_mw < store["discharge_mw"]).any():
        bounds = {"min": steady_or_list(least_mw), "max": steady_or_list(most_mw)}
        source.add_limit(f"power of {store['name']}", "output", [(store, 1)], **bounds)


def dispatch_in_steps(source: Source, minutes: int) -> None:
    """For a file whose steps are so long."""
    every = source.defaults["dispatch_every_min"] = min(step for step in STEPS_MIN if step % minutes == 0)
    source.notes.append(f"The file has steps of {minutes} minutes, so dispatch_every_min is {every} by default.")


def name_hourly_commitment(source: Source) -> None:
    """In such a file."""
    source.warn(
        (unit["name"] for unit in source.committable_units),
        "Plans are by the hour, so these start and stop on the hour, with their least times rounded up",
    )
