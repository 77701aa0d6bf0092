"""How far each unit and store could have moved from its dispatch. Arrays have a row for each step of the window."""

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.simulation.window import Window


def _reserve_ceiling_mw(window: Window) -> Floats:
    """(H, G): the most output with its reserve up. Dispatch may stop a fast-start unit, so its stops do not count."""
    problem, on = window.problem, window.on
    units = problem.system.units
    was_on = np.vstack([window.state.on, on[:-1]])
    ceiling = np.where(on, window.hourly(lambda now: now.units.p_max_mw), 0)
    ceiling = np.where(was_on, ceiling, np.minimum(ceiling, units.startup_limit_mw))
    stops = ~on[1:] & window.available("units")[1:] & ~units.fast_start
    ceiling[:-1] = np.where(stops, np.minimum(ceiling[:-1], units.shutdown_limit_mw), ceiling[:-1])
    return ceiling


def room_mw(window: Window) -> tuple[Floats, Floats]:
    """(H, G + S) each: how far each unit and store could go up, and down."""
    problem, decision = window.problem, window.decision
    storage = problem.system.storage
    least = np.where(window.on, window.hourly(lambda now: now.units.p_min_mw), 0)
    charge_limit_mw, discharge_limit_mw = window.range_mw("charge")[1], window.range_mw("discharge")[1]
    kept_mwh = problem.system.energy.kept_mwh(np.vstack([window.state.energy_mwh, window.energy_mwh[:-1]]))
    discharging_mw: Floats | float = 0.0
    charging_mw: Floats | float = 0.0
    if not window.time.is_hourly:  # the energy after the step must last for an hour of what the reserve adds
        kept_mwh, discharging_mw, charging_mw = window.energy_mwh, decision.discharge_mw, decision.charge_mw
    usable_mwh = kept_mwh + window.by_step(problem.stores.inflow_mw) - storage.min_mwh
    most_discharge_mw = np.minimum(discharge_limit_mw, discharging_mw + usable_mwh * storage.discharge_efficiency)
    room_mwh = storage.capacity_mwh - kept_mwh
    most_charge_mw = np.minimum(charge_limit_mw, charging_mw + room_mwh / storage.charge_efficiency)
    net_mw = decision.discharge_mw - decision.charge_mw
    up = np.hstack([_reserve_ceiling_mw(window) - decision.unit_mw, most_discharge_mw - net_mw])
    down = np.hstack([decision.unit_mw - least, most_charge_mw + net_mw])
    return np.maximum(up, 0), np.maximum(down, 0)


def _has_rested(window: Window) -> Bools:
    """(H, G): the units that are off, and that could start."""
    units = window.problem.system.units
    could_start = np.array([units.has_rested(step.seen.state) for step in window.done])
    return np.asarray(could_start & ~window.on & window.available("units"))


def from_rest_mw(window: Window, within_h: float) -> Floats:
    """(H, G + S): what each resting unit could give in this time."""
    mw = np.where(_has_rested(window), window.hourly(lambda now: now.from_rest_mw(within_h)), 0)
    return np.pad(mw, ((0, 0), (0, len(window.problem.system.storage))))


def reserve_at_rest_mw(window: Window, within_h: float) -> Floats:
    """(H, G + S): the same, or what a unit offers whenever it is off."""
    system = window.problem.system
    may_hold = _has_rested(window) | (system.reserves.offers_at_rest & window.available("units"))
    mw = np.where(may_hold, window.hourly(lambda now: now.reserve_at_rest_mw(within_h)), 0)
    return np.pad(mw, ((0, 0), (0, len(system.storage))))


def ramp_left_mw(window: Window, up: bool) -> Floats:
    """(H, G): how much further each unit could have ramped that way into each step."""
    system = window.problem.system
    reach_mw = np.array([system.reach_mw(step.seen.state.on, step.seen.state.mw) for step in window.done])
    return np.asarray(np.maximum((reach_mw[:, int(up)] - window.decision.unit_mw) * (1 if up else -1), 0))
