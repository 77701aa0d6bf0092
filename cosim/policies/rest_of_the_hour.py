"""How the stores are best spread over the steps that are left of an hour, where the forecast is not level in them."""

from dataclasses import replace

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats, Ints
from cosim.dispatch.hour import HourBlock, HourSetting
from cosim.dispatch.solving import solve_elastic
from cosim.errors import surviving_solver_trouble
from cosim.policies.hour_end import Guide, HourEnd
from cosim.policies.outlooks import Outlook
from cosim.policies.step_reach import Fleet
from cosim.solver.lp import DEVEX, Lp
from cosim.system.time_grid import TimeGrid

MOST_SPELLS = 3  # that the later steps are joined into: enough for a peak, and for what comes before and after it
EVEN_PRICE = 1e-3  # per MW by which a store departs from its present power, so that it does so only for a gain


def _spells(net_load_mw: Floats) -> list[range]:
    """Runs of these steps. The two neighbours that are most alike are joined, until there are few enough."""
    spells = [range(step, step + 1) for step in range(len(net_load_mw))]
    while len(spells) > 1:
        means_mw, sizes = np.array([(net_load_mw[spell].mean(), len(spell)) for spell in spells]).T
        unlike = np.abs(np.diff(means_mw)) / np.sqrt(1 / sizes[1:] + 1 / sizes[:-1])  # Ward's criterion
        first = int(unlike.argmin())
        if len(spells) <= MOST_SPELLS and unlike[first] > tolerances.POWER_MW:
            break
        spells[first : first + 2] = [range(spells[first].start, spells[first + 1].stop)]
    return spells


def _add_spell(lp: Lp, fleet: Fleet, lags: range, realisation: Floats, lines: Ints, weight: float) -> HourBlock:
    """One dispatch for these steps, within reach of the present state. A fast-start unit may be partly on."""
    limits, state = fleet.limits, fleet.state
    system = limits.system_at(fleet.step)
    assert limits.problem.steps
    may_start = fleet.has_rested(lags[0]) & fleet.available(0) & (limits.problem.steps.start_steps <= lags[0])
    switchable = fleet.may_stop | may_start
    system = replace(system, time=TimeGrid(len(lags) * system.time.step_h), trips=None)
    setting = HourSetting(system, fleet.on(lags[0]) | switchable, fleet.down_at(0), lines, switchable, only_guides=True)
    block = HourBlock(lp, setting, realisation, elastic=True, weight=weight)
    was_mw = np.where(state.on, state.mw, np.nan)
    low_mw, high_mw = limits.outputs_mw(fleet.step + lags[0], lags[0] + 1, setting.on, np.array([was_mw, was_mw]))
    lp.lower[block.output] = np.where(switchable, 0, low_mw)[block.running]
    lp.upper[block.output] = high_mw[block.running]
    return block


def later_gain_mwh(fleet: Fleet, outlook: Outlook, recent: Floats, guide: Guide, lines: Ints) -> Floats | float:
    """(S,): how much more each store gains in the hour's later steps than if it went on as in this one."""
    system, state = fleet.limits.system_at(fleet.step), fleet.state
    steps_left = system.time.left_in_the_hour(fleet.step)
    if not steps_left or not len(system.storage):
        return 0.0
    expected = np.array([outlook.expected(fleet.step + lag, lag, recent) for lag in range(1, steps_left + 1)])
    expected[:, list(fleet.down_at(0).renewables)] = 0
    if np.abs(expected - recent[-1]).max() <= tolerances.POWER_MW:
        return 0.0
    spells = _spells(-expected @ system.sources.net_injection)
    lp = Lp("stores over the rest of the hour", presolve="off", simplex_dual_edge_weight_strategy=DEVEX)
    one_step = 1 / len(spells[-1])  # HourEnd takes its own block to have the weight 1
    blocks = [_add_spell(lp, fleet, range(1), recent[-1], lines, one_step)]
    for spell in spells:
        lags = range(spell.start + 1, spell.stop + 1)
        blocks.append(_add_spell(lp, fleet, lags, expected[spell].mean(axis=0), lines, one_step * len(spell)))
    energy = lp.add_columns(len(system.storage), state.energy_mwh, state.energy_mwh)
    now = blocks[0]
    for block in blocks:
        energy = block.add_energy(energy)
    for later in blocks[1:]:
        more, less = (lp.add_columns(len(energy), cost=EVEN_PRICE * later.weight) for _ in range(2))
        powers = (1, later.discharge), (-1, later.charge), (-1, now.discharge), (1, now.charge)
        lp.constrain(*powers, (-1, more), (1, less), lower=0, upper=0)
    HourEnd(blocks[-1], energy, guide, steps_left=0)
    with surviving_solver_trouble():  # this only steers
        solve_elastic(lp, blocks)
        gains = [block.system.energy.gain_mwh(lp.values[block.charge], lp.values[block.discharge]) for block in blocks]
        return np.asarray(sum(gains[1:]) - steps_left * gains[0])
    return 0.0
