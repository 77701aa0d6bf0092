"""One step's LP: its own dispatch, the ends of the next step's set, and some later steps that must stay within reach.

docs/formulation.md has it as equations.
"""

from dataclasses import dataclass

import numpy as np

from cosim import tolerances
from cosim.arrays import NONE, Bools, Floats, Ints, spread
from cosim.dispatch.hour import HourBlock, HourSetting
from cosim.dispatch.later_step import Reach, StepColumns, StepCorner
from cosim.dispatch.ranges import DispatchRanges
from cosim.dispatch.solving import solve_with_lines
from cosim.policies.hour_end import Guide, HourEnd
from cosim.policies.outlooks import Outlook
from cosim.policies.stage_dispatcher import AfterTrip, Allowed
from cosim.policies.step_reach import Fleet
from cosim.solver.lp import DEVEX, Lp
from cosim.system.ac import Correction
from cosim.system.sets.step_set import StepSet
from cosim.system.steps import Proof

MOST_ELASTIC_SHARE = 0.1  # of the lowest penalty: all corners together are then never worth a violation now


@dataclass(frozen=True, eq=False)
class Situation:
    """What all solves of one step share. Before a plan's first step, nothing is revealed."""

    fleet: Fleet
    recent: Floats
    is_revealed: bool  # the last of the recent realisations is this step's
    outlook: Outlook
    lines: Ints  # the monitored rows that have a row from the start
    ac: Correction | None = None
    after_trip: AfterTrip | None = None


class StepLp:
    """Costs are for each hour. `switch` (G,) has the column that is 1 if a fast-start unit runs in this step, and
    `call` the one that is 1 if it is called for its first possible step after that. Without such a choice, it has -1.
    """

    block: HourBlock

    def __init__(
        self, situation: Situation, guide: Guide | None, ranges: DispatchRanges | None, allowed: Allowed
    ) -> None:
        self.lp = Lp("dispatch of one step", presolve="off", simplex_dual_edge_weight_strategy=DEVEX)
        self._situation, self._allowed = situation, allowed
        self._fleet = fleet = situation.fleet
        self._problem = fleet.limits.problem
        self._first_lag = int(situation.is_revealed)
        self.switch = np.full(len(fleet.state.mw), -1)
        self.steering = NONE  # the columns whose price is no money
        self._corners: list[StepCorner] = []
        energy_mwh = fleet.state.energy_mwh
        energy = self.lp.add_columns(len(energy_mwh), energy_mwh, energy_mwh)
        if guide and ranges:
            self._now = self._add_dispatch(guide, ranges, energy)
        else:
            self._now = StepColumns(self.switch.copy(), fleet.state.mw, fleet.state.mw, energy)
            self.switch[fleet.may_stop] = self.lp.add_columns(int(fleet.may_stop.sum()), 0, 1)
        self._add_calls()
        self._next = self._add_later_steps()
        if guide and ranges:
            self.block.hold_within(ranges)
            self.block.committed.follow(fleet.state, stays_on_call=np.zeros(len(self.switch), dtype=bool))
            self.block.ramp_from(fleet.state.on, fleet.state.mw, (ranges.unit_low, ranges.unit_high))
            self.block.set_rested(self._problem.system.units.has_rested(fleet.state))

    def _add_dispatch(self, guide: Guide, ranges: DispatchRanges, energy_before: Ints) -> StepColumns:
        lp, fleet, allowed = self.lp, self._fleet, self._allowed
        limits, step = fleet.limits, fleet.step
        system = limits.system_at(step)
        if after_trip := self._situation.after_trip:
            system = system.after_a_trip(*after_trip)
        switchable = fleet.may_stop | fleet.starts_at_once
        on = fleet.on(0) | switchable
        setting = HourSetting(
            system.with_load_first() if allowed is Allowed.LOAD_LAST else system,
            on,
            fleet.down_at(0),
            self._situation.lines,
            switchable,
            ceiling_mw=np.maximum(limits.reserve_ceiling_mw(step, fleet.state.on), ranges.unit_high),
            most_violation_mw=tolerances.NOISE_MW if allowed is Allowed.NOISE else np.inf,
            ac=self._situation.ac,
            money=self._problem.money,
        )
        self.block = block = HourBlock(lp, setting, self._situation.recent[-1], allowed is not Allowed.NOTHING)
        output = spread(block.output, on)
        self.switch[switchable] = block.switch
        forced_mw = np.where(switchable, 0, ranges.unit_low)
        lp.lower[block.output], lp.upper[block.output] = forced_mw[on], ranges.unit_high[on]
        lp.upper[block.charge], lp.upper[block.discharge] = ranges.charge_high, ranges.discharge_high
        if switchable.any():
            lp.constrain((1, output[switchable]), (-ranges.unit_low[switchable], block.switch), lower=0)
            lp.constrain((1, output[switchable]), (-ranges.unit_high[switchable], block.switch), upper=0)
        energy = block.add_energy(energy_before)
        self._keep_later_levels_in_reach(energy, ranges)
        hour_end = HourEnd(block, energy, guide, limits.time.left_in_the_hour(step))
        self.steering = hour_end.exits
        if block.shortages:
            block.shortages.allow(forced_mw * on, ranges.unit_high, ranges.charge_low)
        return StepColumns(output, ranges.unit_low, ranges.unit_high, energy)

    def _keep_later_levels_in_reach(self, energy: Ints, ranges: DispatchRanges) -> None:
        """Or come as near to that as charging, or discharging, can."""
        system, fleet, storage = self.block.system, self._fleet, self.block.system.storage
        most_lacking = np.inf if self._allowed.is_elastic else tolerances.NOISE_MW * (self._allowed is Allowed.NOISE)
        price, idle = system.penalties.final_energy / system.time.step_h, np.zeros(len(storage))
        if ((floor_mwh := fleet.limits.floor_mwh[fleet.step]) > storage.min_mwh).any():
            most_mwh = system.energy.after_mwh(fleet.state.energy_mwh, ranges.charge_high, idle, storage.inflow_mw)
            lacking = self.lp.add_columns(len(energy), 0, most_lacking, price)
            self.lp.constrain((1, energy), (1, lacking), lower=np.minimum(floor_mwh, most_mwh))
        if ((ceiling_mwh := fleet.limits.ceiling_mwh[fleet.step]) < storage.capacity_mwh).any():
            least_mwh = system.energy.after_mwh(fleet.state.energy_mwh, idle, ranges.discharge_high, idle)
            over = self.lp.add_columns(len(energy), 0, most_lacking, price)
            self.lp.constrain((1, energy), (-1, over), upper=np.maximum(ceiling_mwh, least_mwh))

    def _add_calls(self) -> None:
        """Any unit can have been called for a run's first step. One that needs no time is only counted on."""
        fleet, problem = self._fleet, self._problem
        assert problem.steps
        start_steps = problem.steps.start_steps
        if self._situation.is_revealed:
            self.call_lag = np.maximum(start_steps, 1)
            self._later_lag = self.call_lag + 1
            may_call = fleet.has_rested(self.call_lag)
        else:
            self.call_lag = np.zeros(len(start_steps), dtype=int)
            self._later_lag = np.maximum(start_steps, 1)
            may_call = fleet.has_rested(0) & ((start_steps == 0) | (problem.first_hour == 0))
        for lag in np.unique(self.call_lag[may_call]).tolist():
            may_call &= (self.call_lag != lag) | fleet.available(lag)
        self.call = spread(self.lp.add_columns(int(may_call.sum()), 0, 1), may_call)
        either = may_call & (self.switch >= 0)
        if either.any():
            self.lp.constrain((1, self.call[either]), (1, self.switch[either]), upper=1)

    def _add_later_steps(self) -> list[tuple[StepCorner, StepSet]]:
        """Returns the two ends of the next step."""
        rising, falling = self._lags(1), self._lags(-1)
        sets = {lag: self._coming(lag) for lag in {*rising, *falling}}
        chains = [self._add_chain(lags, sets, side) for lags, side in ((rising, 1), (falling, -1))]
        if not rising:
            return []
        self._tie_links_between_islands(chains[0][0], chains[1][0])
        return [(chain[0], sets[self._first_lag]) for chain in chains]

    def _lags(self, side: int) -> list[int]:
        """The next step, the first of the next hour, and the one between that the forecast gets to most steeply.

        A rise must also be within reach in each step up to the longest start.
        """
        fleet, first, outlook = self._fleet, self._first_lag, self._situation.outlook
        assert self._problem.steps
        last = fleet.limits.count - 1 - fleet.step
        next_hour = min(fleet.limits.time.left_in_the_hour(fleet.step) + 1, last)
        near = max(self._problem.steps.longest_start, outlook.least_lags) if side > 0 else 1
        lags = {*range(first, first + near), next_hour, outlook.steepest_lag(fleet.step, next_hour, side)}
        return sorted(lag for lag in lags if first <= lag <= last)

    def _coming(self, lag: int) -> StepSet:
        fleet, situation = self._fleet, self._situation
        network = self._problem.system.grid.network(fleet.down_at(lag).lines)
        step_set = situation.outlook.coming(fleet.step + lag, lag + 1 - self._first_lag, situation.recent, network)
        return step_set.without(fleet.down_at(lag).renewables)

    def _slack_price(self, lag: int, side: int) -> float:
        assert self._problem.steps
        penalties, prices = self._problem.system.penalties, self._situation.outlook.prices
        if lag == self._first_lag:
            share = prices.next_step
        elif side > 0 and lag < self._first_lag + self._problem.steps.longest_start:
            share = prices.until_a_start
        else:
            share = prices.later
        lowest_penalty = min(penalties.shed, penalties.surplus, penalties.overload)
        most_price = MOST_ELASTIC_SHARE * lowest_penalty if self._allowed.is_elastic else np.inf
        return min(share * penalties.shed, most_price)

    def _add_chain(self, lags: list[int], sets: dict[int, StepSet], side: int) -> list[StepCorner]:
        before, last_lag = self._now, self._first_lag - 1
        was_on = self._now.output >= 0 if self._situation.is_revealed else self._fleet.state.on
        chain = []
        for lag in lags:
            reach = self._reach(lag, lag - last_lag, was_on, before, side)
            guards_units = side > 0 or lag == self._first_lag
            corner = StepCorner(self.lp, before, reach, sets[lag], side, self._slack_price(lag, side), guards_units)
            corner.rows.add(self._situation.lines)
            chain.append(corner)
            before, last_lag, was_on = corner.columns, lag, reach.on
        self._corners += chain
        return chain

    def _reach(self, lag: int, since: int, was_on: Bools, before: StepColumns, side: int) -> Reach:
        fleet = self._fleet
        limits, step = fleet.limits, fleet.step + lag
        system = limits.system_at(step)
        available = fleet.available(lag)
        on = fleet.on(lag) | ((self.switch >= 0) & available)
        low_mw, high_mw = limits.outputs_mw(step, since, was_on, np.array([before.low_mw, before.high_mw]))
        least_mw, start_mw = limits.outputs_mw(step, 0, np.zeros(len(on), dtype=bool), np.zeros((2, len(on))))
        waited = lag - self._later_lag
        later_mw = np.minimum(start_mw + waited * system.ramps.up_mw, limits.mw[step, 1])
        may_come = (waited >= 0) & fleet.has_rested(lag) & available
        later_mw = np.where(may_come & (side > 0), later_mw, 0)
        is_called = available & ((self.call_lag == lag) if side > 0 else (self.call_lag <= lag))
        return Reach(
            system=system,
            down=fleet.down_at(lag),
            steps=since,
            on=on & ~((later_mw > 0) & (self.switch >= 0)),
            low_mw=low_mw,
            high_mw=high_mw,
            switch=self.switch,
            call=np.where(is_called, self.call, -1),
            call_mw=start_mw if side > 0 else least_mw,
            later_mw=later_mw,
            has_come=np.where(available & (self.call_lag <= lag), self.call, -1),
            may_come=may_come,
            starts=on & ~was_on & (self.switch < 0),
            floor_mwh=limits.floor_mwh[step],
            ceiling_mwh=limits.ceiling_mwh[step],
        )

    def _tie_links_between_islands(self, rising: StepCorner, falling: StepCorner) -> None:
        """Each island may then be anywhere between its own two ends."""
        links, island = self._problem.system.grid.links, rising.rows.network.island
        between = island[links.from_bus] != island[links.to_bus]
        if between.any():
            self.lp.constrain((1, rising.dc[between]), (-1, falling.dc[between]), lower=0, upper=0)
        if between.any() and rising.replacements and falling.replacements:
            up, down = rising.replacements.link_moves(), falling.replacements.link_moves()
            pairs = np.array(
                [(up[key], down[key]) for key in up if key in down and between[key[1]]], dtype=int
            ).reshape(-1, 2)
            self.lp.constrain((1, pairs[:, 0]), (-1, pairs[:, 1]), lower=0, upper=0)

    def solve(self) -> bool:
        """Add rows until no monitored row without one is past its limit. False if the LP is infeasible."""
        now = [self.block] if self._situation.is_revealed else []
        while solve_with_lines(self.lp, [*now, *self._corners]):
            if not self._close_links_against_the_flow():
                return True
        return False

    def _close_links_against_the_flow(self) -> bool:
        """The proof must not count on a link that runs both ways at once. False if none does."""
        links = self._problem.system.grid.links
        corners = [corner for corner, _ in self._next] if len(links.pairs) else []
        opposed = [corner.dc[link] for corner in corners for link in links.against_the_flow(self.lp.values[corner.dc])]
        if opposed:
            self.lp.set_bounds(np.array(opposed), 0, 0)
        return bool(opposed)

    def ordered_on(self) -> tuple[Bools, Bools]:
        """(G,) each: the switches and the calls that a series of must_run leaves no choice in."""
        limits, step = self._fleet.limits, self._fleet.step
        by_hour, each = limits.problem.units.is_ordered_on, np.arange(len(self.switch))
        now = by_hour[limits.time.hour_of(step)] & (self.switch >= 0)
        hours = np.minimum((step + self.call_lag) // limits.time.per_hour, len(by_hour) - 1)
        return now, by_hour[hours, each] & ~now

    def without_money(self) -> Ints:
        """The columns that steer the LP, but cost nothing."""
        return np.concatenate([self.steering, *(corner.slack() for corner in self._corners)])

    def chosen(self, columns: Ints) -> Bools:
        """(G,): where these columns are 1 in the last solution."""
        return np.asarray((columns >= 0) & (self.lp.values[columns] > 0.5))

    def due_steps(self) -> Ints:
        """(G,): in how many steps each called unit is on. One that needs no time is not called ahead."""
        assert self._problem.steps
        is_called = self.chosen(self.call) & (self._problem.steps.start_steps > 0)
        waiting = np.maximum(self._fleet.due_steps - self._first_lag, 0)
        return np.where(is_called, np.maximum(self.call_lag, 1), waiting)

    def proof(self) -> Proof | None:
        """What the last solution proves of the next step."""
        margins_mw = [kept_mw for corner, _ in self._next if (kept_mw := corner.margins_kept_mw()) is not None]
        if len(margins_mw) < 2:
            return None
        (rising, step_set), (falling, _) = self._next
        fleet, lag = self._fleet, self._first_lag
        on = np.where(self.switch >= 0, self.chosen(self.switch) & fleet.available(lag), fleet.on(lag))
        on |= self.chosen(self.call) & (self.call_lag == lag)
        covered = step_set.at_most(self.lp.values[rising.extra], self.lp.values[falling.extra], np.minimum(*margins_mw))
        return Proof(covered, on, fleet.down_at(lag))
