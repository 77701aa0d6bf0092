"""Cuts for the inner loop, from one LP over all hours.

No policy does better on a path than a dispatch that knows it, so that LP's duals give a valid cut in every hour.
"""

import numpy as np

from cosim.dispatch.chain import link_ramps
from cosim.dispatch.hour import HourBlock, solve_with_lines
from cosim.dispatch.lp import Lp
from cosim.safety.worst_case import ascent
from cosim.system.arrays import Floats, Ints
from cosim.values.training import WorstCaseValues

MOST_PATHS = 4
STALLED = 0.99  # an iteration that leaves this share of the gap


def start_from_path(values: WorstCaseValues, path: list[Floats]) -> None:
    """The path must lie in the set, and the plan must be certified. The duals then lead to dearer paths."""
    horizon, lp, blocks, firsts = values.horizon, Lp("dispatch of the worst path"), list[HourBlock](), []
    schedule, band, units = horizon.schedule, horizon.band, len(horizon.problem.system.units)
    energies, ramps = [lp.add_columns(len(horizon.start) - units, horizon.start[units:], horizon.start[units:])], []
    for hour, realisation in enumerate(path):
        firsts.append((len(lp.cost), lp.offset))
        blocks.append(block := HourBlock(lp, schedule.setting(hour), realisation, elastic=False))
        energies.append(block.add_energy(energies[-1]))
        ramps.append(link_ramps(blocks[hour - 1], block) if hour else None)
        state, places = (
            np.append(block.output, energies[-1]),
            np.append(block.running, np.arange(units, len(horizon.start))),
        )
        lp.lower[state], lp.upper[state] = band.low[hour, places], band.high[hour, places]
        lp.upper[block.charge], lp.upper[block.discharge] = horizon.charge_mw[hour], horizon.discharge_mw[hour]
    for _ in range(MOST_PATHS):
        if not solve_with_lines(lp, blocks) or schedule.fixed_cost + lp.objective <= values.least:
            return
        values.least, slopes = schedule.fixed_cost + lp.objective, lp.reduced_costs()
        _cut_along(values, blocks, ramps, energies, firsts)
        dearer = [horizon.problem.dearest(hour).farthest(slopes[block.sources]) for hour, block in enumerate(blocks)]
        if np.array_equal(dearer, path):
            return
        path, sources = dearer, np.concatenate([block.sources for block in blocks])
        lp.set_bounds(sources, np.concatenate(path), np.concatenate(path))


def leave_a_stall(values: WorstCaseValues) -> None:
    """The upper bound picks the wind, and where it is flat it picks the same path again. So the cuts pick one."""
    gaps, horizon = [bounds.gap for bounds in values.history[-2:]], values.horizon
    if len(gaps) < 2 or gaps[1] < STALLED * gaps[0] or not horizon.schedule.cost_is_bounded:
        return
    state, path = horizon.start, []
    for hour, stage in enumerate(values.lower):
        path.append(ascent(horizon.enter(stage, hour, state), horizon.problem.dearest(hour)).realisation)
        stage.cost(path[-1])
        state = stage.end_state()
    start_from_path(values, path)


def _cut_along(
    values: WorstCaseValues,
    blocks: list[HourBlock],
    ramps: list[tuple[Ints, Ints] | None],
    energies: list[Ints],
    firsts: list[tuple[int, float]],
) -> None:
    """`firsts` has the LP's column count and offset before each hour."""
    horizon, lp, units = values.horizon, blocks[0].lp, len(values.horizon.problem.system.units)
    duals, none, keep = lp.duals(), np.zeros(len(blocks[0].sources)), 1 - horizon.problem.system.storage.standing_loss
    for hour, (block, linked, (column, offset)) in enumerate(zip(blocks[1:], ramps[1:], firsts[1:], strict=True)):
        assert linked is not None
        point, slope = np.zeros((2, len(horizon.start)))
        point[blocks[hour].running], point[units:] = lp.values[blocks[hour].output], lp.values[energies[hour + 1]]
        slope[linked[0]], slope[units:] = duals[linked[1]], keep * duals[block.energy_rows]
        later = float(lp.cost[column:] @ lp.values[column:]) + lp.offset - offset
        values.cuts[hour].add(later, np.append(point, none), np.append(slope, none), horizon.reach(hour))
