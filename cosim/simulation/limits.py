"""The user's limits in a window: each one's sum, and by how much it was passed. Arrays have shape (H, K)."""

import numpy as np

from cosim.arrays import Floats
from cosim.checks.findings import LIMIT, Finding
from cosim.simulation.breaches import beyond
from cosim.simulation.window import Window


def sums(window: Window) -> Floats:
    """In each step, before their scale is put back. What adds up over a period is here for each hour."""
    system, decision = window.problem.system, window.decision
    units, limits = system.units, system.grid.limits
    fuel = window.running_fuel + units.start_fuel(window.state.clock_h, window.on, window.time) / window.time.step_h
    terms = (
        (np.nan_to_num(window.flows.line_mw), limits.on_lines),
        (decision.dc_mw, limits.on_links),
        (decision.unit_mw, limits.on_units),
        (window.on, limits.on_running),
        (fuel, limits.on_fuel),
        (decision.discharge_mw - decision.charge_mw, limits.on_stores),
        (decision.used_mw, system.sources.counted[:, : system.sources.renewables]),
    )
    return np.asarray(sum(values @ factors.T for values, factors in terms))


def _of_its_quotas(window: Window, by_store: Floats) -> Floats:
    system = window.problem.system
    return np.asarray(by_store @ (system.storage.quota_limit[:, None] == np.arange(len(system.grid.limits))))


def passed(window: Window) -> tuple[list[Finding], float]:
    """The violations in each limit's own unit, and their penalty."""
    system = window.problem.system
    if not len(limits := system.grid.limits):
        return [], 0.0
    bounds = (window.hourly(lambda now, end=end: getattr(now.grid.limits, end)) for end in ("least", "most"))  # type: ignore[misc]
    excess = np.maximum(beyond(sums(window), *bounds), 0) + _of_its_quotas(window, np.maximum(-window.unclipped_mwh, 0))
    has_a_period = np.isin(np.arange(len(limits)), system.storage.quota_limit)
    prices = np.where(has_a_period, 1, window.time.step_h) * system.penalties.limits
    findings, penalty = [], 0.0
    for found in window.findings(LIMIT, limits.names, excess):
        limit = limits.names.index(found.element)
        findings.append(found._replace(amount=found.amount * limits.scale[limit]))
        penalty += found.amount * prices[limit]
    return findings, penalty


def prices(window: Window) -> Floats:
    """What one more of each limit's own unit would have saved: for each hour, or once in its period."""
    grid = window.problem.system.grid
    of_rows = np.asarray(window.decision.shadow_price)[:, len(grid.lines) :][:, : len(grid.limits)]
    is_drawn_on = window.hourly(lambda now: now.storage.draw_per_mw) != 0
    of_quotas = _of_its_quotas(window, np.maximum(window.decision.storage_value, 0) * is_drawn_on)
    if (for_later := window.problem.limit_prices) is not None:
        of_quotas += window.by_step(for_later)
    return np.asarray((of_rows + of_quotas) / grid.limits.scale)
