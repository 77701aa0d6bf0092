"""Decisions that the plant cannot carry out. A sound operator has none."""

from collections.abc import Iterator
from operator import attrgetter

import numpy as np

from cosim.arrays import Floats
from cosim.checks.findings import Finding
from cosim.simulation.window import Window


def beyond(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return np.maximum(low - values, values - high)


def _of_units(window: Window) -> Iterator[Finding]:
    units, on, state, mw = window.problem.system.units, window.on, window.problem.state, window.decision.unit_mw
    available, was_on, was = window.available("units"), np.vstack([state.on, on[:-1]]), np.vstack([state.mw, mw[:-1]])
    ramps = window.problem.system.ramps
    ramp = np.where(was_on & on, beyond(mw - was, -ramps.down_mw, ramps.up_mw), 0)
    start = np.where(on & ~was_on, mw - units.startup_limit_mw, 0)
    stop = np.where(was_on & ~on & available, was - units.shutdown_limit_mw, 0)
    least, most = window.hourly(lambda now: now.units.p_min_mw), window.hourly(lambda now: now.units.p_max_mw)
    excess = np.maximum(beyond(mw, least * on, most * on * available), np.fmax(np.fmax(ramp, start), stop))
    yield from window.findings("unit_limit", units.names, excess)
    early, clock = np.zeros(on.shape), state.clock_h
    for hour, now in enumerate(on):
        owed = np.where(clock > 0, (units.min_up_h - clock) * available[hour], units.rest_h + clock)
        idle = units.must_run * available[hour] * ~window.plan.on[hour] * ((clock > 0) | (-clock >= units.min_down_h))
        early[hour] = owed * (now != (clock > 0)) + idle
        clock = np.where(now == (clock > 0), clock, 0) + np.where(now, 1, -1)
    yield from window.findings("unit_clock", units.names, early)
    planned = window.plan.on[: window.hours]
    unplanned = np.where(on, ~planned, planned & was_on & available) & ~units.fast_start
    unannounced = on & ~was_on & ~window.problem.may_start[: window.hours]
    yield from window.findings("unit_notice", units.names, 1.0 * (unplanned | unannounced))


def _of_stores(window: Window) -> Iterator[Finding]:
    storage, available, inflow = (
        window.problem.system.storage,
        window.available("storage"),
        window.problem.inflow_mw[: window.hours],
    )
    charge, discharge, spill = (
        window.decision.charge_mw,
        window.decision.discharge_mw,
        np.asarray(window.decision.spill_mw),
    )
    excess = [
        beyond(window.unclipped_mwh, storage.min_mwh, storage.capacity_mwh),
        beyond(charge, 0, storage.charge_mw * available),
        beyond(discharge, 0, storage.discharge_mw * available),
        beyond(spill, 0, inflow),
        np.minimum(charge, discharge),
    ]
    yield from window.findings("storage_limit", storage.names, np.maximum.reduce(excess) * storage.on_grid)


def _of_reserves(window: Window) -> Iterator[Finding]:
    system, decision = window.problem.system, window.decision
    reserves, storage, count, awards = (
        system.reserves,
        system.storage,
        len(system.units),
        np.asarray(decision.reserve_mw),
    )
    net, energy, available = decision.discharge_mw - decision.charge_mw, window.energy_mwh, window.available("storage")
    room_up = np.minimum(
        storage.discharge_mw * available - net, (energy - storage.min_mwh) * storage.discharge_efficiency
    )
    room_down = np.minimum(
        storage.charge_mw * available + net, (storage.capacity_mwh - energy) / storage.charge_efficiency
    )
    least, most = (window.hourly(attrgetter(f"units.{key}")) * window.on for key in ("p_min_mw", "p_max_mw"))
    excess = [np.abs(awards * ~reserves.may_give).sum(axis=1), -awards.min(axis=1)]
    for chosen, room in (
        (reserves.up, [most - decision.unit_mw, room_up]),
        (~reserves.up, [decision.unit_mw - least, room_down]),
    ):
        excess.append(awards[:, chosen].sum(axis=1) - np.maximum(np.hstack(room), 0))
    for due, ramp in reserves.ramp_limits():
        excess.append(awards[:, due].sum(axis=1) - np.append(ramp, np.full(awards.shape[2] - count, np.inf)))
    yield from window.findings("reserve_limit", system.units.names + storage.names, np.maximum.reduce(excess))


def broken_limits(window: Window) -> Iterator[Finding]:
    sources, decision = window.problem.system.sources, window.decision
    yield from _of_units(window)
    yield from _of_stores(window)
    yield from _of_reserves(window) if len(window.problem.system.reserves) else ()
    available = window.realisation[:, : sources.renewables]
    least = available * ~sources.curtailable[: sources.renewables]
    yield from window.findings("renewable_limit", sources.names, beyond(decision.used_mw, least, available))
    low, high = window.link_range_mw
    excess = beyond(decision.dc_mw, np.minimum(low, 0), np.maximum(high, 0))
    yield from window.findings("dc_limit", window.problem.system.grid.dc_lines, excess)
    negative = np.maximum(-np.minimum(decision.shed_mw, decision.surplus_mw), 0).sum(axis=1)
    yield from window.findings("imbalance", ["grid"], (window.flows.imbalance_mw + negative)[:, None])
