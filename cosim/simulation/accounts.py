"""The costs and violations of a window. Nothing that an operator claims is taken on trust."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.checks.findings import ADVISORY, CHARGED_AS, IN_MWH, LIMIT, Finding
from cosim.simulation import limits
from cosim.simulation.breaches import beyond, broken_limits
from cosim.simulation.replacements import Replaced, replacements
from cosim.simulation.window import Window
from cosim.system.decision import set_points_mw
from cosim.system.fleet import Units, switching_costs


@dataclass(frozen=True, eq=False)
class Account:
    costs: dict[str, Floats]  # (H, ...) by the kind of each control. The units' have their starts and stops
    violations: list[Finding]
    totals: dict[str, float]
    replaced: list[Replaced]


def _costs(window: Window) -> dict[str, Floats]:
    system, decision, on = window.problem.system, window.decision, window.on
    running = window.of_each_output(Units.running_cost)
    clock_h, step_h = window.state.clock_h, system.time.step_h
    switching = switching_costs(
        [now.units for now in window.systems], clock_h, on, window.available("units"), window.time
    )
    costs = {"units": step_h * running + switching}
    for control, mw in zip(system.controls, set_points_mw(decision, window.realisation), strict=True):
        costs[control.kind] = costs.get(control.kind, 0) + step_h * mw * control.cost_per_mwh
    costs["dc_lines"] = step_h * decision.dc_mw * window.hourly(lambda now: now.grid.links.cost_per_mwh)
    return costs


def _shortfalls(window: Window) -> Iterator[Finding]:
    """The violations that even a sound operator may be driven to."""
    system, decision = window.problem.system, window.decision
    grid = system.grid
    storage = system.storage
    flows = np.nan_to_num(window.flows.line_mw)
    yield from window.findings("shed", grid.buses, decision.shed_mw)
    yield from window.findings("surplus", grid.buses, decision.surplus_mw)
    yield from window.findings("overload", grid.lines, window.overload_mw)
    if np.isfinite(grid.angle_mw).any():
        closed = grid.in_service & window.available("lines") & ~window.after_a_trip[:, None]
        yield from window.findings("angle", grid.lines, np.maximum(beyond(flows, *grid.angle_mw), 0) * closed)
    yield from (found for row in window.after_losses if (found := row.finding()).amount > tolerances.POWER_MW)
    forced = np.clip(0, *window.range_mw("dc"))
    yield from window.findings("link_schedule", grid.dc_lines, (forced - decision.dc_mw) * np.sign(forced))
    for kind, is_of_the_kind in (("energy_limit", ~storage.is_minimum), ("energy_min", storage.is_minimum)):
        quotas = is_of_the_kind & (storage.quota_unit >= 0)
        names = [system.units.names[unit] for unit in storage.quota_unit[quotas]]
        yield from window.findings(kind, names, -window.unclipped_mwh[:, quotas])
    short = np.zeros(window.energy_mwh.shape)
    if window.hours == window.problem.hours:  # the plan's end was kept, so final_mwh is due
        short[-1] = storage.final_mwh - window.energy_mwh[-1]
    yield from window.findings("final_energy", storage.names, short)
    ends_an_hour = ((window.first_step + np.arange(1, window.steps + 1)) % window.time.per_hour == 0)[:, None]
    under_mwh = window.hourly(lambda now: now.storage.floor_mwh) - window.energy_mwh
    yield from window.findings("min_energy", storage.names, np.where(ends_an_hour, under_mwh, 0))
    over_mwh = window.energy_mwh - window.hourly(lambda now: now.storage.ceiling_mwh)
    yield from window.findings("max_energy", storage.names, np.where(ends_an_hour, over_mwh, 0))


def _unreplaced(window: Window, replaced: list[Replaced]) -> Iterator[Finding]:
    short_mw = np.zeros(window.on.shape)
    for step in replaced:
        short_mw[step.step, step.lost] = step.short_mw
    yield from window.findings("unreplaced", window.problem.system.units.names, short_mw)


def _breaks_a_promise(window: Window, finding: Finding) -> bool:
    """A unit that trips cannot keep to its own minimum, and the user's limits hold before a loss."""
    status = window.statuses[finding.step - window.first_step]
    tripped = None if status.tripped is None else window.problem.system.units.names[status.tripped]
    is_excused = finding.kind.startswith(ADVISORY) or (finding.kind, finding.element) == ("energy_min", tripped)
    is_excused |= finding.kind == LIMIT and tripped is not None
    return status.guaranteed and not is_excused


def violations_in(window: Window, replaced: list[Replaced]) -> tuple[list[Finding], float]:
    """With the penalty for the user's limits among them."""
    passed_limits, penalty = limits.passed(window)
    violations = [
        *_shortfalls(window),
        *passed_limits,
        *_unreplaced(window, replaced),
        *window.findings("flow_check_failed", window.problem.system.grid.lines, np.isnan(window.flows.line_mw) * 1.0),
        *broken_limits(window),
        *(finding for reading in window.readings for finding in reading.findings),
    ]
    return sorted(violations, key=lambda finding: finding.step), penalty


def settle(window: Window) -> Account:
    system = window.problem.system
    costs = _costs(window)
    replaced = replacements(window)
    violations, penalty = violations_in(window, replaced)
    amounts = dict.fromkeys(CHARGED_AS, 0.0)
    for finding in violations:
        if finding.kind in amounts:
            amounts[finding.kind] += finding.amount * (1 if finding.kind in IN_MWH else system.time.step_h)
    available = window.realisation[:, : system.sources.renewables]
    curtailed = system.time.step_h * float(np.maximum(available - window.decision.used_mw, 0).sum())
    penalty += system.penalties.curtail * curtailed
    penalty += sum(getattr(system.penalties, price) * amounts[kind] for kind, price in CHARGED_AS.items())
    guaranteed = window.flags("guaranteed")
    operating = sum(float(cost.sum()) for cost in costs.values())
    extra = {"insecure_mwh": amounts["insecure"]} if system.grid.is_contingency.any() else {}
    if system.trips:
        extra |= {"unreplaced_mwh": amounts["unreplaced"], "trips": int(window.after_a_trip.sum())}
        extra["trips_guaranteed"] = int((window.after_a_trip & guaranteed).sum())
    if len(system.reserves):
        extra["reserve_shortfall_mwh"] = system.time.step_h * float(window.reserve_shortfall_mw.sum())
        penalty += system.time.step_h * float((window.reserve_shortfall_mw @ system.reserves.shortfall_price).sum())
    if not window.time.is_hourly:
        outside = int((~window.flags("in_set")).sum())
        extra |= {"steps": window.steps, "steps_guaranteed": int(guaranteed.sum()), "steps_outside_set": outside}
    totals = {
        "total_cost": operating + penalty,
        "operating_cost": operating,
        **{f"{kind}_mwh": amounts[kind] for kind in ("shed", "surplus", "overload")},
        "curtailed_mwh": curtailed,
        "violations": len(violations),
        "hours_outside_set": int((~window.all_hour("in_set")).sum()),
        "hours_guaranteed": int(window.all_hour("guaranteed").sum()),
        "violations_when_guaranteed": sum(_breaks_a_promise(window, finding) for finding in violations),
    }
    return Account(costs, violations, totals | extra, replaced)
