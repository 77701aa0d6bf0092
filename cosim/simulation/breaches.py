"""Decisions that the plant cannot carry out. A sound operator has none."""

from collections.abc import Iterator

import numpy as np

from cosim.arrays import Floats
from cosim.checks.findings import Finding
from cosim.simulation.room import ramp_left_mw, reserve_at_rest_mw, room_mw
from cosim.simulation.window import Window
from cosim.system.state import availability


def beyond(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return np.maximum(low - values, values - high)


def _of_outputs(window: Window) -> Iterator[Finding]:
    """Outputs past a unit's range, its ramps, or its limits at a start or a stop."""
    system, state = window.problem.system, window.state
    units, on, mw = system.units, window.on, window.decision.unit_mw
    available = window.available("units")
    was_on = np.vstack([state.on, on[:-1]])
    was_mw = np.vstack([state.mw, mw[:-1]])
    least = np.where(on, window.hourly(lambda now: now.units.p_min_mw), 0)
    most = np.where(on & available, window.hourly(lambda now: now.units.p_max_mw), 0)
    lowest, highest = -system.ramps.down_mw, system.ramps.up_mw
    if not window.time.is_hourly:  # a limit that changes with the hour comes before the ramp
        lowest, highest = np.fmin(lowest, most - was_mw), np.fmax(highest, least - was_mw)
    ramp = np.where(was_on & on, beyond(mw - was_mw, lowest, highest), 0)
    start = np.where(on & ~was_on, mw - units.startup_limit_mw, 0)
    stop = np.where(was_on & ~on & available, was_mw - units.shutdown_limit_mw, 0)
    excess = np.maximum(beyond(mw, least, most), np.fmax(np.fmax(ramp, start), stop))
    yield from window.findings("unit_limit", units.names, excess)


def _of_clocks(window: Window) -> Iterator[Finding]:
    """Starts and stops that come too early, by so many hours, and hours against an order to run or to rest."""
    units, clock = window.problem.system.units, window.state.clock_h
    available = window.available("units")
    hours = np.zeros(window.on.shape)
    planned = window.by_step(window.plan.on)
    was_out = np.zeros(len(units), dtype=bool)  # and has not run since
    for before in window.earlier:
        was_out = (was_out | ~availability(len(units), before.seen.down.units)) & ~before.seen.on
    for step, on in enumerate(window.on):
        was_on = clock > 0
        owed_on = np.where(available[step], units.min_up_h - clock, 0)
        owed = np.where(was_on, owed_on, units.rest_h + clock)
        could_run = available[step] & (was_on | (-clock >= units.min_down_h))
        must_run = units.must_run | (window.systems[step].units.is_ordered_on & ~was_out)
        hours[step] = np.where(on != was_on, owed, 0) + (must_run & could_run & ~planned[step]) / window.time.per_hour
        hours[step] += (on & window.systems[step].units.is_ordered_off) / window.time.per_hour
        was_out = (was_out | ~available[step]) & ~on
        clock = window.time.clocks_after(clock, on)
    yield from window.findings("unit_clock", units.names, hours)


def _of_notices(window: Window) -> Iterator[Finding]:
    """Starts without notice, and departures from the plan by units that are not fast-start."""
    problem, on = window.problem, window.on
    planned = window.by_step(window.plan.on)
    was_on = np.vstack([window.state.on, on[:-1]])
    departs = np.where(on, ~planned, planned & was_on & window.available("units"))
    unplanned = departs & ~problem.system.units.fast_start
    unannounced = on & ~was_on & ~window.by_step(problem.units.may_start)
    if problem.steps:
        was_due = np.array([step.seen.state.due_steps for step in window.done]) == 1
        unannounced |= on & ~was_on & (problem.steps.start_steps > 0) & problem.system.units.fast_start & ~was_due
    yield from window.findings("unit_notice", problem.system.units.names, (unplanned | unannounced).astype(float))


def _of_stores(window: Window) -> Iterator[Finding]:
    storage, decision = window.problem.system.storage, window.decision
    excess = [
        beyond(window.unclipped_mwh, storage.min_mwh, storage.capacity_mwh),
        beyond(decision.charge_mw, *window.range_mw("charge")),
        beyond(decision.discharge_mw, *window.range_mw("discharge")),
        beyond(np.asarray(decision.spill_mw), 0, window.by_step(window.problem.stores.inflow_mw)),
        np.minimum(decision.charge_mw, decision.discharge_mw),
    ]
    yield from window.findings("storage_limit", storage.names, np.maximum.reduce(excess) * storage.on_grid)


def _of_reserves(window: Window) -> Iterator[Finding]:
    system, reserves = window.problem.system, window.problem.system.reserves
    awards = np.asarray(window.decision.reserve_mw)
    room_up, room_down = room_mw(window)
    excess = [np.abs(awards * ~reserves.may_give).sum(axis=1), -awards.min(axis=1)]
    is_off = np.pad(~window.on, ((0, 0), (0, len(system.storage))))
    at_rest = np.where(is_off[:, None] & ~reserves.spinning[:, None], awards, 0)
    for due, hours in reserves.due_from_rest():
        excess.append(at_rest[:, due].sum(axis=1) - reserve_at_rest_mw(window, hours))
    awards = awards - at_rest
    excess += [
        awards[:, reserves.up].sum(axis=1) - room_up,
        awards[:, ~reserves.up].sum(axis=1) - room_down,
    ]
    no_ramp = np.full(len(system.storage), np.inf)
    step_h, of_units = window.time.step_h, ((0, 0), (0, len(system.storage)))
    for due, ramp_mw in reserves.ramp_limits(system.units, step_h):
        excess.append(awards[:, due].sum(axis=1) - np.append(ramp_mw, no_ramp))
    for up in {*reserves.up[reserves.shares_ramp].tolist()}:
        shares = reserves.ramp_shares(up, step_h)
        left_mw = np.pad(ramp_left_mw(window, up), of_units, constant_values=np.inf)
        excess.append((shares @ awards - left_mw) / max(shares.max(), 1))
    excess.append(np.pad(reserves.out_of_range_mw(window.decision.unit_mw, awards), of_units))
    yield from window.findings("reserve_limit", system.units.names + system.storage.names, np.maximum.reduce(excess))


def broken_limits(window: Window) -> Iterator[Finding]:
    sources, decision = window.problem.system.sources, window.decision
    yield from _of_outputs(window)
    yield from _of_clocks(window)
    yield from _of_notices(window)
    yield from _of_stores(window)
    if len(window.problem.system.reserves):
        yield from _of_reserves(window)
    available = window.realisation[:, : sources.renewables]
    least = np.where(sources.curtailable[: sources.renewables], 0, available)
    yield from window.findings("renewable_limit", sources.names, beyond(decision.used_mw, least, available))
    low, high = window.range_mw("dc")
    excess = beyond(decision.dc_mw, np.minimum(low, 0), np.maximum(high, 0))
    there, back = window.problem.system.grid.links.pairs.T
    excess[:, back] = np.maximum(excess[:, back], np.minimum(decision.dc_mw[:, there], decision.dc_mw[:, back]))
    yield from window.findings("dc_limit", window.problem.system.grid.dc_lines, excess)
    negative = np.maximum(-np.minimum(decision.shed_mw, decision.surplus_mw), 0).sum(axis=1)
    yield from window.findings("imbalance", ["grid"], (window.flows.imbalance_mw + negative)[:, None])
