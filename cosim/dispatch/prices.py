"""A price is the cost of one more MW. At a kink the LP has many duals, and the solver's need not be that one."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from cosim import tolerances
from cosim.arrays import NONE, Bools, Floats, Ints
from cosim.dispatch.hour import HourBlock
from cosim.dispatch.network_rows import NetworkRows
from cosim.errors import surviving_solver_trouble
from cosim.system.decision import Decision
from cosim.system.system import System


class _Probe:
    """A copy of a solved LP, with a row for each monitored row that is at its limit.

    Its moves are the `demands`, for load and for reserve, and then more room on the lines, limits and links in `full`.
    """

    def __init__(self, solved: HourBlock, free: Ints) -> None:
        self.lp = lp = solved.lp.warm_copy()
        grid = solved.rows.in_copy(lp)
        while len(full := grid.missed(-tolerances.STEP_MW)):
            grid.add(full)
            lp.load(lp.values)
        self.rows = np.append(grid.balance, grid.in_the_lp)
        by_place = np.vstack([grid.network.in_islands, grid.monitored.shift_factors])
        self.moves = by_place[:, : len(grid.network.island)]  # of those rows' bounds, for each bus
        if solved.reserves:  # one more MW of a product is asked of all that it counts toward
            self.rows = np.append(self.rows, solved.reserves.rows)
            self.moves = block_diag(self.moves, solved.system.reserves.counts.T)
        self.demands = self.moves.shape[1]
        self.full = np.append(self._widen_lines(solved, grid), len(grid.network.limit_mw) + self._widen_links(solved))
        self._bounds = lp.row_lower[self.rows], lp.row_upper[self.rows]
        self._costs = np.zeros((2, len(lp.cost)))  # in money, and of what only steers the LP
        penalties = solved.system.penalties
        is_raised = lp.cost >= min(penalties.shed, penalties.surplus, penalties.overload)
        self._costs[0] = np.where(is_raised, lp.cost / solved.system.load_first_factor, lp.cost)
        self._costs[:, free] = self._costs[::-1, free]

    def _widen_lines(self, solved: HourBlock, grid: NetworkRows) -> Ints:
        """More room saves nothing on a line whose rows all have a dual of 0."""
        duals = np.zeros(len(grid.numbers))
        duals[: len(solved.rows.numbers)] = solved.lp.duals()[solved.rows.in_the_lp]
        if not duals.any():
            return NONE
        rows = grid.monitored
        full = np.unique(rows.line[(duals != 0) & rows.is_a_rating])
        mw = rows.at(solved.rows.flows())
        outward = np.where(duals != 0, -np.sign(duals), np.where(rows.high - mw < mw - rows.low, 1, -1))
        moves = np.zeros((len(self.rows), len(full)))
        moves[len(grid.balance) :][: len(rows)] = (outward * rows.is_a_rating)[:, None] * (rows.line[:, None] == full)
        self.moves = np.hstack([self.moves, moves])
        return full

    def _widen_links(self, solved: HourBlock) -> Ints:
        """A full link's range becomes a row, which can then be moved."""
        lp, mw = self.lp, solved.lp.values[solved.dc]
        low_mw, high_mw = solved.dc_range
        full = np.flatnonzero((solved.lp.reduced_costs()[solved.dc] * mw < 0) & (low_mw < high_mw)) if len(mw) else NONE
        if len(full):
            columns = solved.dc[full]
            self.rows = np.append(
                self.rows, lp.constrain((1, columns), lower=lp.lower[columns], upper=lp.upper[columns])
            )
            lp.set_bounds(columns, -np.inf, np.inf)
            self.moves = block_diag(self.moves, np.diag(np.sign(mw[full])))
        return full

    def solve(self, move: Floats) -> bool:
        self.lp.set_row_bounds(self.rows, *(bound + move for bound in self._bounds))
        return self.lp.feasible()

    def slopes(self, waiting: Ints, move: Floats) -> tuple[Floats, Bools]:
        """At this basis: both costs (2, K) of these moves, and whether a small step of each keeps it feasible."""
        lp = self.lp
        basic, response = lp.basic_response(self.rows)
        columns = np.maximum(basic, 0)
        lower, upper, value = lp.basic_bounds(basic)
        value = value - response @ move
        stuck_low = value - lower < tolerances.KINK_MW
        stuck_high = upper - value < tolerances.KINK_MW
        moves = self.moves[:, waiting]
        holds = (response[stuck_low] @ moves > -tolerances.SHIFT_FACTOR).all(axis=0)
        holds &= (response[stuck_high] @ moves < tolerances.SHIFT_FACTOR).all(axis=0)
        return np.where(basic >= 0, self._costs[:, columns], 0) @ response @ moves, holds


def marginal_costs(solved: HourBlock, free: Ints = NONE) -> Floats:
    """What one more MW costs: of load at each bus, of each reserve product, and of room on each line, limit and link.

    It is NaN where the LP cannot serve that MW.
    The columns `free` steer the LP, but cost no money. A MW that draws on them comes from what dispatch holds back, and
    takes last. It costs no less than one MW less would save, even where the cuts give what is held back no worth.
    """
    of_room = np.zeros(len(solved.rows.network.limit_mw) + len(solved.dc))
    with surviving_solver_trouble():
        probe = _Probe(solved, free)
        money, steering = _costs_of_a_step(probe, np.arange(probe.moves.shape[1]))
        if len(held_back := np.flatnonzero(steering[: probe.demands] > tolerances.CUT_SLOPE)):
            money[held_back] = np.fmax(money[held_back], _savings(solved, free, held_back))
        of_room[probe.full] = np.nan_to_num(money[probe.demands :])
        return np.append(money[: probe.demands], of_room)
    duals = solved.lp.duals()  # they are prices too, but at a kink they may be those of one MW less
    by_product = solved.system.reserves.counts @ duals[solved.reserves.rows] if solved.reserves else []
    rows = solved.rows.monitored
    np.subtract.at(of_room, rows.line, np.abs(duals[solved.rows.in_the_lp]) * rows.is_a_rating)
    return np.concatenate([solved.rows.prices(duals)[: len(solved.system.grid.buses)], by_product, of_room])


def _savings(solved: HourBlock, free: Ints, places: Ints) -> Floats:
    """What one MW less saves at these places, while the columns `free` stay as they are."""
    probe = _Probe(solved, free)
    probe.lp.set_bounds(free, solved.lp.values[free], solved.lp.values[free])
    probe.moves = -probe.moves
    return np.asarray(-_costs_of_a_step(probe, places)[0, places])


def _costs_of_a_step(probe: _Probe, waiting: Ints) -> Floats:
    """Price all that the optimal basis can. Then take a small step for the first of the others, and do so again."""
    prices = np.full((2, probe.moves.shape[1]), np.nan)
    move = np.zeros(len(probe.rows))
    has_moved = False
    while len(waiting):
        done = (np.arange(len(waiting)) == 0) & has_moved  # the step itself is priced by its own basis
        if probe.solve(move):
            slopes, holds = probe.slopes(waiting, move)
            done |= holds
            prices[:, waiting[done]] = slopes[:, done]
        elif has_moved:  # no such step is feasible
            done |= (probe.moves[:, waiting] == probe.moves[:, waiting[:1]]).all(axis=0)
        waiting = waiting[~done]
        has_moved = True
        move = tolerances.STEP_MW * probe.moves[:, waiting[0]] if len(waiting) else move
    return prices


def priced(decision: Decision, costs: Floats, system: System, may_shed: bool) -> Decision:
    """The decision with these marginal costs. If one more MW may be shed, no price is higher than that."""
    shed = system.penalties.shed / system.load_first_factor
    price, of_reserve, of_room = np.split(
        np.nan_to_num(costs, nan=shed), np.cumsum([len(decision.price), len(system.reserves)])
    )
    price = np.minimum(price, shed) if may_shed else price
    return replace(decision, price=price, reserve_price=of_reserve, shadow_price=np.maximum(-of_room, 0))
