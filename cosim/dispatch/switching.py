"""Which fast-start units run in an hour: a short branch and bound on the hour's LP."""

from dataclasses import dataclass

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats
from cosim.dispatch.hour import HourBlock

MOST_NODES = 24  # once there is an answer; a count, not a time, so that results repeat
MOST_NODES_IN_VAIN = 120


@dataclass(frozen=True, eq=False)
class Choice:
    """What is open in one hour. Arrays have shape (G,), and matter for the fast-start units that are available."""

    must_run: Bools
    may_run: Bools
    planned: Bools  # as near to the plan as the plant allows
    cost: Floats  # of being on, at p_min_mw
    floor_mw: Floats  # the least output if it is on

    def forced_mw(self, low_mw: Floats, switchable: Bools) -> Floats:
        """These least outputs, with those of the switchable units that cannot stop."""
        return np.where(switchable & self.must_run, self.floor_mw, low_mw)


def choose(block: HourBlock, choice: Choice) -> bool:
    """Solve the block's LP with each switchable unit on or off. False if that is infeasible."""
    lp, switch, units = block.lp, block.switch, block.switchable
    output = block.output[units[block.running]]
    ceiling = lp.upper[output]
    floor = np.minimum(choice.floor_mw[units], ceiling)
    planned = choice.planned[units]
    lp.set_cost(switch, choice.cost[units])

    def solve(must_run: Bools, may_run: Bools) -> bool:
        lower = np.append(must_run, np.where(must_run, floor, 0))
        lp.set_bounds(np.append(switch, output), lower, np.append(may_run, ceiling))
        return lp.feasible()

    best = planned
    least_cost = np.inf
    nodes = 0
    waiting = [(choice.must_run[units], choice.may_run[units])]
    while waiting and nodes < (MOST_NODES if least_cost < np.inf else MOST_NODES_IN_VAIN):
        must_run, may_run = waiting.pop()
        nodes += 1
        if not solve(must_run, may_run):
            if nodes == 1:
                return False
            continue
        if lp.objective + tolerances.RELATIVE * abs(lp.objective) >= least_cost:
            continue
        on = lp.values[switch]
        is_wholly_on = (on > 1 - tolerances.INTEGRAL) & (lp.values[output] >= floor - tolerances.SAME_POINT_MW)
        undecided = ~must_run & may_run & ~is_wholly_on & (on > tolerances.INTEGRAL)
        if undecided.any():
            most_nearly_on = np.arange(len(on)) == np.where(undecided, on, 0).argmax()
            waiting += [(must_run, may_run & ~most_nearly_on), (must_run | most_nearly_on, may_run)]
        else:
            best = on > 0.5
            least_cost = lp.objective
    return solve(best, best) or solve(planned, planned)
