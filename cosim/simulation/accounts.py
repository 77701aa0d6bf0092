"""The costs and violations of a window. Nothing that an operator claims is taken on trust."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cosim import tolerances
from cosim.checks.findings import ADVISORY, Finding
from cosim.simulation.window import Window
from cosim.system.arrays import Floats
from cosim.system.state import working


@dataclass(frozen=True, eq=False)
class Account:
    unit_cost: Floats  # (H, G), with starts
    violations: list[Finding]
    totals: dict[str, float]


def _findings(window: Window, kind: str, names: Sequence[str], amounts: Floats) -> Iterator[Finding]:
    for hour, position in np.argwhere(~(amounts <= tolerances.POWER_MW)).tolist():  # NaN is a finding too
        yield Finding(window.first + hour, kind, names[position], float(amounts[hour, position]))


def _beyond(values: Floats, low: Floats | float, high: Floats) -> Floats:
    return np.maximum(low - values, values - high)


def _broken_limits(window: Window) -> Iterator[Finding]:
    """Decisions that the plant cannot carry out. A sound operator has none."""
    system, decision, on, state = window.problem.system, window.decision, window.on, window.problem.state
    units, storage, sources, grid = system.units, system.storage, system.sources, system.grid
    works, store_works, dc_works = (
        np.array([working(count, getattr(down, kind)) for down in window.down])
        for kind, count in (("units", len(units)), ("storage", len(storage)), ("dc_lines", len(grid.dc_lines)))
    )
    mw = decision.unit_mw
    was_on, was = np.vstack([state.on, on[:-1]]), np.vstack([state.mw, mw[:-1]])
    ramp = np.where(was_on & on, _beyond(mw - was, -units.ramp_down_mw, units.ramp_up_mw), 0)
    start, stop = (
        (mw - units.startup_limit_mw) * (on & ~was_on),
        (was - units.shutdown_limit_mw) * (was_on & ~on & works),
    )
    excess = np.maximum(
        _beyond(mw, units.p_min_mw * on, units.p_max_mw * on * works), np.fmax(np.fmax(ramp, start), stop)
    )
    yield from _findings(window, "unit_limit", units.names, excess)
    early, clock = np.zeros(on.shape), state.clock_h
    for hour, now in enumerate(on):
        owed = np.where(clock > 0, (units.min_up_h - clock) * works[hour], units.min_down_h + clock)
        early[hour] = owed * (now != (clock > 0)) + units.must_run * works[hour] * ~window.plan.on[hour] * (owed <= 0)
        clock = np.where(now == (clock > 0), clock, 0) + np.where(now, 1, -1)
    yield from _findings(window, "unit_clock", units.names, early)
    planned = window.plan.on[: window.hours]
    unplanned = np.where(on, ~planned, planned & was_on & works) & ~units.quick
    unannounced = on & ~was_on & ~window.problem.may_start[: window.hours]
    yield from _findings(window, "unit_notice", units.names, 1.0 * (unplanned | unannounced))
    energy = np.vstack([state.energy_mwh, window.energy_mwh[:-1]])
    charge, discharge = decision.charge_mw, decision.discharge_mw
    excess = np.maximum.reduce(
        [
            _beyond(energy + storage.gain_mwh(charge, discharge), storage.min_mwh, storage.capacity_mwh),
            _beyond(charge, 0, storage.charge_mw * store_works),
            _beyond(discharge, 0, storage.discharge_mw * store_works),
            np.minimum(charge, discharge),
        ]
    )
    yield from _findings(window, "storage_limit", storage.names, excess)
    available = window.realisation[:, : sources.renewables]
    least = available * ~sources.curtailable[: sources.renewables]
    yield from _findings(window, "renewable_limit", sources.names, _beyond(decision.used_mw, least, available))
    yield from _findings(window, "dc_limit", grid.dc_lines, np.abs(decision.dc_mw) - grid.dc_limit_mw * dc_works)
    unbalanced = window.flows.imbalance_mw + np.maximum(-np.minimum(decision.shed_mw, decision.surplus_mw), 0).sum(
        axis=1
    )
    yield from _findings(window, "imbalance", ["grid"], unbalanced[:, None])


def settle(window: Window) -> Account:
    problem, decision = window.problem, window.decision
    system, grid, penalties = problem.system, problem.system.grid, problem.system.penalties
    unit_cost = system.units.running_cost(window.on, decision.unit_mw)
    unit_cost += system.units.startup_costs_of(problem.state.clock_h, window.on)
    unchecked = np.isnan(window.flows.line_mw)
    short = np.zeros(window.energy_mwh.shape)
    if window.hours == problem.hours:  # the plan's end was kept, so final_mwh is due
        short[-1] = system.storage.final_mwh - window.energy_mwh[-1]
    violations = [
        *_findings(window, "shed", grid.buses, decision.shed_mw),
        *_findings(window, "surplus", grid.buses, decision.surplus_mw),
        *_findings(window, "overload", grid.lines, np.abs(np.nan_to_num(window.flows.line_mw)) - grid.limit_mw),
        *_findings(window, "final_energy", system.storage.names, short),
        *_findings(window, "flow_check_failed", grid.lines, unchecked * 1.0),
        *_broken_limits(window),
        *(finding for reading in window.readings for finding in reading.findings),
    ]
    violations.sort(key=lambda finding: finding.hour)
    amounts = dict.fromkeys(("shed", "surplus", "overload", "final_energy", "imbalance"), 0.0)
    for finding in violations:
        if finding.kind in amounts:
            amounts[finding.kind] += finding.amount
    curtailed = float(np.maximum(window.realisation[:, : system.sources.renewables] - decision.used_mw, 0).sum())
    prices = vars(penalties) | {"imbalance": penalties.shed}
    penalty = penalties.curtail * curtailed + sum(prices[kind] * amount for kind, amount in amounts.items())
    guaranteed = window.flags("guaranteed")
    totals = {
        "total_cost": float(unit_cost.sum()) + penalty,
        "operating_cost": float(unit_cost.sum()),
        **{f"{kind}_mwh": amounts[kind] for kind in ("shed", "surplus", "overload")},
        "curtailed_mwh": curtailed,
        "violations": len(violations),
        "hours_outside_set": int((~window.flags("in_set")).sum()),
        "hours_guaranteed": int(guaranteed.sum()),
        "violations_when_guaranteed": sum(
            bool(guaranteed[finding.hour - window.first]) and not finding.kind.startswith(ADVISORY)
            for finding in violations
        ),
    }
    return Account(unit_cost, violations, totals)
