"""What one hour alone says of a plan: which units are on, and which lines are full."""

from typing import NamedTuple

import numpy as np

from cosim import tolerances
from cosim.arrays import NONE, Floats, Ints
from cosim.commitment.line_rows import AT_LIMIT
from cosim.dispatch.hour import HourBlock
from cosim.dispatch.margins import KeptMargins
from cosim.system.problem import Problem
from cosim.system.sets.envelope import Corner
from cosim.values.cases import CaseCosts, earnings

TIE_BREAK = 0.001  # on the costs of a corner's dispatch


class HourGuess(NamedTuple):
    share_on: Floats  # (G,)
    loss: Floats  # (G,) of being on, at the hour's prices
    lines: Ints


def _with_free_units(problem: Problem, hour: int, may_run: Floats) -> CaseCosts:
    """Each unit may be partly on, at its share of a start. The stores are idle."""
    lp, system = CaseCosts(problem, hour), problem.system_at(hour)
    lp.fix(may_run * system.units.must_run, may_run, np.zeros(len(system.storage)))
    return lp


def _full_lines(block: HourBlock) -> Ints:
    return block.rows.network.loaded(block.rows.flows(), AT_LIMIT)


def guess_hour(problem: Problem, hour: int, realisation: Floats, may_run: Floats, spare_mw: float) -> HourGuess:
    """The units that lose least are on too, until there is this much to spare."""
    lp = _with_free_units(problem, hour, may_run)
    block, units = lp.block, lp.block.system.units
    if lp.cost(realisation) is None:
        return HourGuess(may_run, np.zeros(len(units)), NONE)
    share_on = block.lp.values[block.switch]
    earned = earnings(block.system, block.rows.prices(block.lp.duals())).running
    loss = units.cost_at_min + units.start_stop_cost_per_h - earned
    off = np.flatnonzero((share_on < tolerances.INTEGRAL) & (may_run * units.p_max_mw > 0))
    off = off[np.argsort(loss[off] / units.p_max_mw[off], kind="stable")]
    share_on[off[np.cumsum(units.p_max_mw[off]) - units.p_max_mw[off] < spare_mw]] = 1
    return HourGuess(share_on, loss, _full_lines(block))


def guess_corner(problem: Problem, hour: int, corner: Corner, may_run: Floats, loss: Floats) -> HourGuess:
    """A corner is only to be served, at the least `loss` to the units that are on. To be on call costs nothing."""
    lp = _with_free_units(problem, hour, may_run)
    block, fast_start = lp.block, lp.block.system.units.fast_start
    of_the_plant = np.arange(block.switch.max())
    block.lp.set_cost(of_the_plant, TIE_BREAK * block.lp.cost[of_the_plant])
    block.lp.set_cost(block.switch, np.where(fast_start, 0, loss))
    KeptMargins(block).keep(corner.margins)
    if lp.cost(corner.realisation) is None:
        return HourGuess(may_run, loss, NONE)
    return HourGuess(block.lp.values[block.switch] * ~fast_start, loss, _full_lines(block))
