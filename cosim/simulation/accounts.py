"""The costs and violations of a window. Nothing that an operator claims is taken on trust."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.checks.findings import ADVISORY, CHARGED_AS, IN_MWH, Finding
from cosim.simulation.breaches import beyond, broken_limits
from cosim.simulation.window import Window


@dataclass(frozen=True, eq=False)
class Account:
    costs: dict[str, Floats]  # (H, ...) of the units with their starts and stops, the storage, renewables and links
    violations: list[Finding]
    totals: dict[str, float]


def _costs(window: Window) -> dict[str, Floats]:
    system, decision, on = window.problem.system, window.decision, window.on
    running = system.units.running_cost(on, decision.unit_mw)
    for step, now in enumerate(window.systems if system.changes else ()):
        running[step] = now.units.running_cost(on[step], decision.unit_mw[step])
    clock_h, step_h = window.problem.state.clock_h, system.step_h
    switching = system.units.switching_costs(clock_h, on, window.available("units"), window.per_hour)
    return {
        "units": step_h * running + switching,
        "storage": step_h * system.storage.cost(decision.charge_mw, decision.discharge_mw),
        "renewables": step_h * decision.used_mw * system.sources.cost_per_mwh[: system.sources.renewables],
        "links": step_h * decision.dc_mw * system.grid.links.cost_per_mwh,
    }


def _shortfalls(window: Window) -> Iterator[Finding]:
    """The violations that even a sound operator may be driven to."""
    system, decision = window.problem.system, window.decision
    grid = system.grid
    storage = system.storage
    flows = np.nan_to_num(window.flows.line_mw)
    yield from window.findings("shed", grid.buses, decision.shed_mw)
    yield from window.findings("surplus", grid.buses, decision.surplus_mw)
    yield from window.findings("overload", grid.lines, np.abs(flows) - grid.limit_mw)
    if np.isfinite(grid.angle_mw).any():
        closed = grid.in_service & window.available("lines")
        yield from window.findings("angle", grid.lines, np.maximum(beyond(flows, *grid.angle_mw), 0) * closed)
    yield from (found for row in window.after_losses if (found := row.finding()).amount > tolerances.POWER_MW)
    forced = np.clip(0, *window.link_range_mw)
    yield from window.findings("link_schedule", grid.dc_lines, (forced - decision.dc_mw) * np.sign(forced))
    budgeted = [system.units.names[unit] for unit in storage.budgeted_units]
    yield from window.findings("energy_limit", budgeted, -window.unclipped_mwh[:, ~storage.on_grid])
    short = np.zeros(window.energy_mwh.shape)
    if window.hours == window.problem.hours:  # the plan's end was kept, so final_mwh is due
        short[-1] = storage.final_mwh - window.energy_mwh[-1]
    yield from window.findings("final_energy", storage.names, short)


def settle(window: Window) -> Account:
    system = window.problem.system
    costs = _costs(window)
    violations = [
        *_shortfalls(window),
        *window.findings("flow_check_failed", system.grid.lines, np.isnan(window.flows.line_mw) * 1.0),
        *broken_limits(window),
        *(finding for reading in window.readings for finding in reading.findings),
    ]
    violations.sort(key=lambda finding: finding.step)
    amounts = dict.fromkeys(CHARGED_AS, 0.0)
    for finding in violations:
        if finding.kind in amounts:
            amounts[finding.kind] += finding.amount * (1 if finding.kind in IN_MWH else system.step_h)
    available = window.realisation[:, : system.sources.renewables]
    curtailed = system.step_h * float(np.maximum(available - window.decision.used_mw, 0).sum())
    penalty = system.penalties.curtail * curtailed
    penalty += sum(getattr(system.penalties, price) * amounts[kind] for kind, price in CHARGED_AS.items())
    guaranteed = window.flags("guaranteed")
    operating = sum(float(cost.sum()) for cost in costs.values())
    extra = {"insecure_mwh": amounts["insecure"]} if system.grid.is_contingency.any() else {}
    if len(system.reserves):
        extra["reserve_shortfall_mwh"] = system.step_h * float(window.reserve_shortfall_mw.sum())
        penalty += system.step_h * float((window.reserve_shortfall_mw @ system.reserves.shortfall_price).sum())
    if window.per_hour > 1:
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
        "violations_when_guaranteed": sum(
            bool(guaranteed[finding.step - window.first_step]) and not finding.kind.startswith(ADVISORY)
            for finding in violations
        ),
    }
    return Account(costs, violations, totals | extra)
