"""Which fast-start units a step starts, calls and stops.

A choice is weighed as in an hourly run: as if this step's conditions lasted for an hour, with what the plan knows of
the hours after that.
"""

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats
from cosim.dispatch.hour import HourBlock, HourSetting
from cosim.dispatch.rounding import best_switches
from cosim.dispatch.solving import solve_with_lines
from cosim.policies.needed_units import NeededUnits
from cosim.policies.on_call import OnCallRules
from cosim.policies.outlooks import Outlook
from cosim.policies.step_lp import Situation, StepLp
from cosim.policies.step_reach import Fleet, StepLimits
from cosim.solver.lp import DEVEX, Lp
from cosim.system.decision import Observation
from cosim.system.problem import Problem
from cosim.system.steps import Proof
from cosim.values.cases import earnings
from cosim.values.fast_start import FastStartValues

LEAST_COST_SHARE = 0.1  # of being on: a call is never free, however high the price of the moment
COUNTING_ON_COST = 1e-3  # for a unit that needs no call. It keeps the proof from counting on more of them than it must
SMALLEST_GAIN = 1e-6


class Calls:
    def __init__(self, problem: Problem, limits: StepLimits, outlook: Outlook, values: FastStartValues | None) -> None:
        assert problem.steps
        self._limits, self._outlook = limits, outlook
        self._takes_time = problem.steps.start_steps > 0
        self._rules = OnCallRules(problem, limits.on, values=values)
        self._needed = NeededUnits(outlook.peaks())

    def choose(self, model: StepLp, situation: Situation, proof: Proof | None) -> bool:
        """Solve the LP with each of its switches and calls at 0 or 1. False if that is infeasible."""
        lp, fleet = model.lp, situation.fleet
        switched, callable_ = model.switch >= 0, model.call >= 0
        if not (switched | callable_).any():
            return model.solve() and self._wind_down(model, situation)
        columns = np.append(model.switch[switched], model.call[callable_])
        cost = self._cost_of_being_on(situation)
        self._keep_the_capacity(model, fleet)
        lp.set_cost(model.switch[switched], cost[switched])

        def fixed(on: Bools, called: Bools) -> Bools:
            return np.append(on[switched], called[callable_])

        def solve(choice: Bools) -> bool:
            lp.set_bounds(columns, choice, choice)
            return model.solve()

        nobody = np.zeros(len(cost), dtype=bool)
        ordered = fixed(*model.ordered_on())
        as_it_is = fixed(fleet.state.on, nobody) | ordered
        is_feasible = solve(as_it_is)
        earned = self._earned(model, situation) if is_feasible else np.zeros(len(cost))
        gains = lp.reduced_costs()[columns] * np.where(as_it_is, 1, -1)
        call_cost = np.maximum(cost - earned, LEAST_COST_SHARE * np.abs(cost)) * self._takes_time + COUNTING_ON_COST
        lp.set_cost(model.call[callable_], call_cost[callable_])
        gains[switched.sum() :] -= call_cost[callable_]
        may_pay = callable_ & self._takes_time & ((earned > cost) | (not situation.is_revealed))
        pays = self._calls_that_pay(model, situation, may_pay, cost) if may_pay.any() else nobody
        must = fixed(nobody, pays) | ordered
        if is_feasible and not pays.any() and gains.max() <= SMALLEST_GAIN:
            return self._wind_down(model, situation)

        as_it_is |= must
        if pays.any():
            is_feasible = solve(as_it_is)
        known = (as_it_is, lp.objective) if is_feasible else None
        best = best_switches(lp, model.solve, columns, must, np.ones(len(columns), dtype=bool), known)
        is_solved = (best is not None and solve(best)) or (
            proof is not None and solve(fixed(proof.on, nobody) | ordered)
        )
        return is_solved and self._wind_down(model, situation)

    def _cost_of_being_on(self, situation: Situation) -> Floats:
        fleet = situation.fleet
        realisation = situation.recent[-1] if situation.is_revealed else self._outlook.expected(0, 1, situation.recent)
        hour = self._limits.time.hour_of(fleet.step)
        return self._rules.cost_of_being_on(
            Observation(hour, fleet.state, realisation, fleet.state.on, fleet.down_at(0))
        )

    def _earned(self, model: StepLp, situation: Situation) -> Floats:
        """(G,): what each unit would earn in an hour at the last solution's prices, but for its cost at p_min_mw."""
        if not situation.is_revealed:
            return np.zeros(len(model.switch))
        return earnings(model.block.system, model.block.rows.prices(model.lp.duals())).running

    def _keep_the_capacity(self, model: StepLp, fleet: Fleet) -> None:
        """A unit that stops must rest. Each hour of that rest should still have the units for its peak."""
        limits, lp, state = self._limits, model.lp, fleet.state
        problem, units, storage = limits.problem, limits.problem.system.units, limits.problem.system.storage
        stoppable = (model.switch >= 0) & state.on
        if not stoppable.any():
            return
        now_h = fleet.step / limits.time.per_hour
        rested_at_h = now_h + units.min_down_h + np.where(state.on, 0, state.clock_h)
        stored_mw = np.minimum(storage.discharge_mw, state.energy_mwh - storage.min_mwh)
        price = problem.system.penalties.shed * self._outlook.prices.later
        for hour in range(int(now_h), min(int(np.ceil(rested_at_h[stoppable].max())), problem.hours)):
            rests = units.fast_start & (rested_at_h > max(hour, now_h) + tolerances.SAME_TIME_H)
            runs = np.where(units.fast_start, state.on | ~rests, limits.on[hour]) & problem.units.available[hour]
            most_mw = np.where(runs, limits.mw[(hour + 1) * limits.time.per_hour - 1, 1], 0)
            at_stake = stoppable & rests & runs
            for need in self._needed(hour, most_mw, at_stake, stored_mw) if at_stake.any() else ():
                row = lp.add_rows(1, lower=need.mw)
                lp.put(row, model.switch[at_stake], need.worth_mw[at_stake])
                lp.put(row, lp.add_columns(1, cost=price), 1)

    def _calls_that_pay(self, model: StepLp, situation: Situation, candidates: Bools, cost: Floats) -> Bools:
        """Those that save more than they cost in the step of their start, once the other units have ramped."""
        fleet, limits = situation.fleet, self._limits
        lag = int(model.call_lag[candidates].max())
        step = fleet.step + lag
        system, down = limits.system_at(step), fleet.down_at(lag)
        on = fleet.on(lag) | (candidates & fleet.available(lag))
        candidates = candidates & on
        expected = self._outlook.expected(step, lag + (not situation.is_revealed), situation.recent).copy()
        expected[list(down.renewables)] = 0
        lp = Lp("choice of the units to call", presolve="off", simplex_dual_edge_weight_strategy=DEVEX)
        setting = HourSetting(system, on, down, situation.lines, candidates, stores_are_given=True, only_guides=True)
        block = HourBlock(lp, setting, expected, elastic=True)
        scheduled = ~system.units.fast_start[block.running]
        lp.upper[block.output[scheduled]] = limits.mw[step, 1, block.running[scheduled]]
        stores = np.append(block.charge, block.discharge)
        if situation.is_revealed:
            lp.upper[stores] = np.minimum(
                lp.upper[stores], model.lp.values[np.append(model.block.charge, model.block.discharge)]
            )
        lp.set_cost(block.switch, cost[candidates])
        everyone = np.ones(len(block.switch), dtype=bool)
        best = best_switches(lp, lambda: solve_with_lines(lp, [block]), block.switch, ~everyone, everyone, None)
        pays = np.zeros(len(on), dtype=bool)
        pays[candidates] = False if best is None else best
        return pays

    def _wind_down(self, model: StepLp, situation: Situation) -> bool:
        """Bring down a unit that loses money and is too high to stop, if that costs less than it loses."""
        fleet = situation.fleet
        too_high = fleet.has_run_enough & ~fleet.may_stop
        if not situation.is_revealed or not too_high.any():
            return True
        lp, block = model.lp, model.block
        cost = self._cost_of_being_on(situation)
        loss = np.where(too_high, cost - self._earned(model, situation), 0)
        if loss.max() <= 0:
            return True
        column = block.output[np.searchsorted(block.running, [loss.argmax()])]
        if lp.values[column] <= lp.lower[column] + tolerances.POWER_MW:
            return True
        most_cost = lp.objective + float(cost[loss.argmax()])
        high_mw = lp.upper[column]
        lp.set_bounds(column, lp.lower[column], lp.lower[column])
        if model.solve() and lp.objective <= most_cost:
            return True
        lp.set_bounds(column, lp.lower[column], high_mw)
        return model.solve()
