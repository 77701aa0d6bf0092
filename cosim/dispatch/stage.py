"""The stage LP: one hour's dispatch plus an approximation of the cost-to-go."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from cosim import tolerances
from cosim.arrays import NONE, Bools, Floats, Ints
from cosim.dispatch.hour import HourBlock, HourSetting
from cosim.dispatch.margins import KeptMargins
from cosim.dispatch.ranges import DispatchRanges
from cosim.dispatch.solving import solve_elastic, solve_with_lines
from cosim.dispatch.states import StateRange
from cosim.errors import surviving_solver_trouble
from cosim.solver.lp import DEVEX, Lp
from cosim.system.sets.envelope import Margins
from cosim.system.system import Penalties

PLANNING_EXIT_FACTOR = 10  # times the highest penalty: in planning, the end states hold whatever that takes


class CostToGo(Protocol):
    def attach(self, model: "StageLp") -> Callable[[], None]:
        """Add this term to the LP. The returned function passes on whatever the term has learnt since."""


def real_time_exit_price(penalties: Penalties) -> float:
    """The price of ending an hour 1 MW or MWh outside the safe set: well under that of any violation."""
    return min(penalties.shed, penalties.surplus, penalties.overload) / 4


class StageLp:
    """One persistent LP, whose state must end in a given range, such as the safe set.

    With an `exit_price` it is elastic: it may pay that to end outside the range, and the penalties to violate.
    `state` has the columns of the running units' outputs and of the energies. `state_positions` has their places in
    the whole state vector.
    """

    def __init__(
        self, setting: HourSetting, future: Sequence[CostToGo], exit_price: float | None, weight: float = 1.0
    ) -> None:
        system = setting.system
        self.lp = lp = Lp("dispatch of one hour", presolve="off", simplex_dual_edge_weight_strategy=DEVEX)
        self.block = block = HourBlock(lp, setting, np.zeros(len(system.sources)), bool(exit_price), weight)
        self.energy_before = lp.add_columns(len(system.storage))
        self.state = np.concatenate([block.output, block.add_energy(self.energy_before)])
        self.state_positions = np.concatenate([block.running, len(system.units) + np.arange(len(system.storage))])
        self._limited = np.concatenate([self.state, block.charge, block.discharge, self.energy_before])
        self._nearest_inside: Ints | None = None
        self.exits = NONE  # the columns of the distance from the range
        if exit_price:
            self._allow_exit(exit_price)
        self._updates = [term.attach(self) for term in future]
        self.margins = KeptMargins(block)

    def _allow_exit(self, price: float) -> None:
        """The state is a point inside the range, plus what it is above, less what it is below."""
        lp = self.lp
        count = len(self.state)
        self._nearest_inside = lp.add_columns(count, -np.inf)
        above = lp.add_columns(count, 0, self.block.most_violation_mw, price)
        below = lp.add_columns(count, 0, self.block.most_violation_mw, price)
        lp.constrain((1, self.state), (-1, self._nearest_inside), (-1, above), (1, below), lower=0, upper=0)
        self.exits = np.append(above, below)

    def limit(self, ranges: DispatchRanges, energy_before: Floats | None, end_states: StateRange | None) -> bool:
        """Set the hour's limits. With no energy_before, energy is unlimited. False if no end state is within reach."""
        for update in self._updates:
            update()
        block, storage = self.block, self.block.system.storage
        low = np.concatenate([ranges.unit_low[block.running], storage.min_mwh])
        high = np.concatenate([ranges.unit_high[block.running], storage.capacity_mwh])
        if end_states is not None:
            end_low = end_states.low[self.state_positions]
            end_high = end_states.high[self.state_positions]
            if self._nearest_inside is not None:
                self.lp.set_bounds(self._nearest_inside, end_low, end_high)
            elif (np.maximum(end_low - high, low - end_high) > tolerances.POWER_MW).any():
                return False
            else:
                low, high = np.clip(end_low, low, high), np.clip(end_high, low, high)
        if block.shortages:
            block.shortages.allow(ranges.unit_low, ranges.unit_high, ranges.charge_low)
        if block.reserves:  # with no energy to go by, the stores cannot be counted on
            self.lp.set_bounds(block.reserves.of_stores, 0, 0 if energy_before is None else np.inf)
        unlimited = np.full(len(storage), np.inf)
        before_low, before_high = (-unlimited, unlimited) if energy_before is None else (energy_before, energy_before)
        ranges = ranges.without_stores(block.down)
        block.hold_within(ranges)
        self.lp.set_bounds(
            self._limited,
            np.concatenate([low, ranges.charge_low, ranges.discharge_low, before_low]),
            np.concatenate([high, ranges.charge_high, ranges.discharge_high, before_high]),
        )
        return True

    def reveal(self, realisation: Floats, margins: Margins | None = None) -> None:
        self.margins.keep(margins)
        self.lp.set_bounds(self.block.sources, realisation, realisation)


class Stage:
    """An hour in planning: its cost as a function of the realisation.

    A `strict` stage does without slack wherever it can, whatever the penalties.
    """

    def __init__(self, setting: HourSetting, future: Sequence[CostToGo], strict: bool, weight: float = 1.0) -> None:
        self.setting, self._future, self._weight, self._strict = setting, future, weight, strict
        self._limits: tuple[DispatchRanges, Floats | None, StateRange | None]
        self._models: dict[bool, StageLp] = {}  # by whether each is elastic, as is the next
        self._can_end_inside: dict[bool, bool] = {}  # for the models that have the present limits
        self.solved: StageLp  # of the last cost

    def limit(
        self,
        ranges: DispatchRanges,
        energy_before: Floats | None = None,
        end_states: StateRange | None = None,
        units_before: tuple[Bools, Floats] | None = None,
    ) -> None:
        """`units_before` says which were on, and at what output."""
        self._limits, self._units_before = (ranges, energy_before, end_states), units_before
        self._can_end_inside = {}

    def _model(self, elastic: bool) -> StageLp:
        if elastic not in self._models:
            exit_price = PLANNING_EXIT_FACTOR * self.setting.system.penalties.highest if elastic else None
            self._models[elastic] = StageLp(self.setting, self._future, exit_price, self._weight)
        if elastic not in self._can_end_inside:
            self._can_end_inside[elastic] = self._models[elastic].limit(*self._limits)
            if self._units_before:
                ranges = self._limits[0]
                self._models[elastic].block.ramp_from(*self._units_before, (ranges.unit_low, ranges.unit_high))
        return self._models[elastic]

    def elastic(self) -> StageLp:
        """The elastic LP at the present limits, with rows for all lines that have mattered, and no corner's margins."""
        model = self._model(elastic=True)
        model.margins.keep(None)
        model.block.rows.add(np.setdiff1d(self.lines(), model.block.rows.numbers))
        return model

    def cost(self, realisation: Floats, margins: Margins | None = None) -> float:
        """A stage without running costs is a proof's, which must not count on a link that runs both ways at once."""
        closed: tuple[int, ...] = ()
        cost = self._cost(realisation, margins, closed)
        while not self._weight and (opposed := self.solved.block.against_the_flow()):
            closed += opposed
            cost = self._cost(realisation, margins, closed)
        return cost

    def _cost(self, realisation: Floats, margins: Margins | None, closed_links: tuple[int, ...]) -> float:
        if self._strict:
            self.solved = model = self._model(elastic=False)
            model.block.close_links(closed_links)
            model.reveal(realisation, margins)
            with surviving_solver_trouble():  # an LP on the edge of feasibility has no trouble once it is elastic
                if self._can_end_inside[False] and solve_with_lines(model.lp, [model.block]):
                    return model.lp.objective
        self.solved = model = self._model(elastic=True)
        model.block.close_links(closed_links)
        model.reveal(realisation, margins)
        solve_elastic(model.lp, [model.block])
        return model.lp.objective

    def source_slope(self) -> Floats:
        """(N,): how the last cost changes with the realisation."""
        return self.solved.lp.reduced_costs()[self.solved.block.sources]

    def state_slope(self, before: Floats) -> Floats:
        """(G + S,): how the last cost changes with the state `before` that the hour started from.

        A unit's earlier output counts only where a ramp from it is the bound that the unit is at.
        """
        model, system = self.solved, self.setting.system
        units = len(system.units)
        running = model.block.running
        columns = model.block.output
        reduced_costs = model.lp.reduced_costs()
        is_at_low = reduced_costs[columns] > 0
        bound = np.where(is_at_low, model.lp.lower[columns], model.lp.upper[columns])
        lowest = system.ramps.lowest_after(before[:units])
        highest = system.ramps.highest_after(before[:units])
        ramp_end = np.where(is_at_low, lowest[running], highest[running])
        ramp_binds = system.units.ramp_limited[running] & (np.abs(bound - ramp_end) <= tolerances.POWER_MW)
        slope = np.zeros(len(before))
        slope[running] = np.where(ramp_binds, reduced_costs[columns], 0)
        if held := model.block.replacements:  # what a unit holds must be within its ramp too
            at_the_ramp = np.abs(model.lp.row_upper[held.unit_rows] - highest[held.units]) <= tolerances.POWER_MW
            at_the_ramp &= system.units.ramp_limited[held.units]
            slope[held.units] += np.where(at_the_ramp, model.lp.duals()[held.unit_rows], 0)
        if model.block.reserves:
            slope[:units] += model.block.reserves.ramps.slope()
        slope[units:] = reduced_costs[model.energy_before]
        return slope

    def end_state(self) -> Floats:
        """(G + S,): the state after the last solve."""
        model, system = self.solved, self.setting.system
        lp, columns = model.lp, model.state
        state = np.zeros(len(system.units) + len(system.storage))
        state[model.state_positions] = np.clip(lp.values[columns], lp.lower[columns], lp.upper[columns])
        return state

    def lines(self) -> Ints:
        """The monitored rows that have a row."""
        in_the_models = [model.block.rows.numbers for model in self._models.values()]
        return np.unique(np.concatenate([self.setting.lines, *in_the_models]))
