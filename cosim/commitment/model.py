"""What all day-ahead models share: units, hourly dispatches, slack, and line rows that are added as needed."""

from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo

from cosim import tolerances
from cosim.arrays import Arrays, Bools, Floats, Ints
from cosim.commitment.first_guess import HourGuess, guess_hour
from cosim.commitment.hour_dispatch import HourDispatch
from cosim.commitment.limits import committed
from cosim.commitment.line_rows import NEAR_LIMIT, at_their_limits, limit_all_lines, limit_loaded_lines, most_often_full
from cosim.commitment.replacements import ContingencyReserve, hold_within_reach
from cosim.commitment.reserves import Awards, keep_to_the_regulating_range, limit_store_reserve, share_the_ramp
from cosim.commitment.sketch import Sketch
from cosim.commitment.solution import Solution
from cosim.commitment.storage import Range, Store
from cosim.commitment.units import Unit, fuel_cost
from cosim.solver.blocks import Term, new_model, require, variables
from cosim.solver.bridge import Bridge
from cosim.solver.deadline import Deadline
from cosim.solver.milp import Binaries, Outcome
from cosim.solver.other_solvers import solve_with
from cosim.solver.strategies import DiveAndCut, Strategy
from cosim.solver.threads import parallel_map
from cosim.system.problem import Problem
from cosim.system.state import availability


class CommitmentModel:
    """A `solver.milp.Milp`. Subclasses add the dispatches and the stores, and link the hours.

    Until the model `allows_slack`, all slack is held at zero: a plan that violates nothing beats any cheaper one.
    With `whole`, `problem` is the proved hours of that one, and a sketch of its other hours follows them.
    """

    def __init__(self, problem: Problem, allows_slack: bool, whole: Problem | None) -> None:
        self.problem, self.allows_slack = problem, allows_slack
        self.model = new_model()
        self.bridge = Bridge(self.model, "day-ahead commitment")
        self.lp = self.bridge.lp
        units = [
            Unit(self.model, problem if fast_start or whole is None else whole, index)
            for index, fast_start in enumerate(problem.system.units.fast_start)
        ]
        self._in_all_hours, self._whole = units, whole or problem
        self.units = [unit.first_hours(problem.hours) for unit in units]
        self.sketch = Sketch(self.model, self.bridge, whole, units) if whole else None
        self.solution = Solution(self.bridge, problem.hours, self.sketch)
        self.stores: list[Store] = []
        self.dispatches: list[list[HourDispatch]] = [[] for _ in range(problem.hours)]  # for each hour
        self.in_the_ranges: list[HourDispatch] = []  # of corners, which are only to be served
        self.running_costs: list[Term] = []
        self.held: list[ContingencyReserve] = []  # against the loss of a unit; those of the path come first
        self.new_awards: list[Awards] = []
        self._regulating = {  # by unit, then by hour: whether it keeps to its range
            index: variables(self.units[index].block, "regulating", problem.hours, upper=1)
            for index in np.flatnonzero(problem.system.reserves.has_a_range).tolist()
        }
        for regulates in self._all_regulating():
            regulates.domain = pyo.Binary
        self._insistence: dict[int, float] = {}  # by hour: a factor on the price of its promised slack

    # Building the model

    def committed(self, hour: int) -> list[Term]:
        """What the commitment adds to the user's limits, in each dispatch of this hour."""
        return committed(self.problem.system_at(hour), self.units, hour, for_a_proof=False)

    def new_dispatch(self, hour: int, realisation: Floats) -> HourDispatch:
        dispatch = HourDispatch(self.model, self.problem, self.units, hour, realisation, self.committed(hour))
        self.dispatches[hour].append(dispatch)
        return self.dispatches[hour][-1]

    def new_path(self, realisations: Iterable[Floats]) -> list[HourDispatch]:
        """The first dispatch of each hour. A sketch goes on from these."""
        path = [self.new_dispatch(hour, realisation) for hour, realisation in enumerate(realisations)]
        if self.sketch:
            self.sketch.follow(path)
            # The flows that the last plan had at their limits get their rows at once, which saves rounds of solves.
            last_lines = np.array(self.problem.last_lines, dtype=int)
            for dispatch in path + self.sketch.path:
                dispatch.limit_lines(last_lines)
        return path

    @property
    def path(self) -> list[HourDispatch]:
        return [hour[0] for hour in self.dispatches]

    def new_store(self, index: int, charge: Range, discharge: Range) -> Store:
        final = self.sketch.handover[index] if self.sketch else None
        return Store(self.model, self.problem, index, charge, discharge, final=final)

    def add_stores_along_path(self) -> None:
        """Track each store's energy along the path."""
        for index in range(len(self.problem.system.storage)):
            charge = Range.at([dispatch.charge[index] for dispatch in self.path])
            discharge = Range.at([dispatch.discharge[index] for dispatch in self.path])
            self.stores.append(self.new_store(index, charge, discharge))

    def hold_replacements_along_path(self) -> None:
        """Call it once the path has its stores."""
        if self.problem.system.trips:
            self.held = [
                ContingencyReserve(self.problem, dispatch, self.units, from_rest=True) for dispatch in self.path
            ]
            require(self.model, hold_within_reach, self.held, self.stores)

    def cost_of(self, dispatch: HourDispatch, awards_as_output: bool = False) -> Term:
        """The cost of this dispatch above the units' cost at p_min_mw. A dispatch that is priced also buys reserve."""
        fuel = fuel_cost(dispatch.block, self.units, dispatch.hour, dispatch.output)
        if len(self.problem.system.reserves):
            stores = availability(len(dispatch.charge), self.problem.down[dispatch.hour].storage)
            available = np.append(self.problem.units.available[dispatch.hour], stores)
            awards = Awards(dispatch, self.units, available, awards_as_output)
            self.new_awards.append(awards)
            before = self.dispatches[dispatch.hour - 1][0] if dispatch.hour else None
            require(dispatch.block, share_the_ramp, awards, self.units, before)
            require(dispatch.block, keep_to_the_regulating_range, awards, self.units, self._regulating)
            dispatch.reserve_cost = awards.cost
        return fuel + dispatch.renewable_and_link_cost() + dispatch.storage_and_reserve_cost()

    def hold(self, on: Bools, units: Bools) -> None:
        """Keep these units to this commitment, as far as it goes. Call it before the first solve."""
        for index in np.flatnonzero(units).tolist():
            for variable, value in zip(self.units[index].on, on[:, index].tolist(), strict=False):
                variable.bounds = (int(value), int(value))

    def _all_regulating(self) -> list[Term]:
        return [regulates for by_hour in self._regulating.values() for regulates in by_hour]

    def all_stores(self) -> list[Store]:
        """Each `Store` of the proved hours. A model may have more than one for a store."""
        return self.stores

    def slack(self) -> list[tuple[Term, float]]:
        """Each slack variable with its price. Slack is charged in every dispatch, not just the worst."""
        in_hours = [pair for hour in (*self.dispatches, self.in_the_ranges) for each in hour for pair in each.slack]
        price = self.problem.system.penalties.final_energy
        return in_hours + [(short, price) for store in self.all_stores() for short in store.slack]

    def promised_slack(self) -> list[list[Term]]:
        """For each hour: the slack that costs the plan its certificate, or leaves a later plan a dead end."""
        by_hour = [[variable for dispatch in hour for variable, _ in dispatch.slack] for hour in self.dispatches]
        by_hour[-1] += [short for store in self.all_stores() for short in store.promised_slack]
        return by_hour + (self.sketch.promised_slack() if self.sketch else [])

    def insist(self, factors: dict[int, float]) -> None:
        """From now on, the promised slack of these hours costs so many times its price."""
        self._insistence = factors
        self.update()

    def _all_dispatches(self) -> list[HourDispatch]:
        near = [dispatch for hour in (*self.dispatches, self.in_the_ranges) for dispatch in hour]
        return near + self.sketch.path if self.sketch else near

    # What the search asks for

    def strategy(self) -> Strategy:
        return DiveAndCut()

    def on_in_the_last_plan(self) -> Floats:
        """(G, T): the commitment of the plan before, with NaN in the hours that it does not have."""
        problem = self.problem
        on = np.full((len(self.units), problem.hours), np.nan)
        if problem.last_on is not None:
            known = problem.last_on[: problem.hours].T
            on[:, : known.shape[1]] = known
        return on

    def switched_units(self) -> tuple[list[Unit], list[Unit]]:
        """The units whose binaries the search decides: those that a dive rounds first, and then the others."""
        return self.units, []

    def binaries(self) -> Binaries:
        early, late = self.switched_units()
        units = early + late
        columns = self.bridge.columns
        return Binaries(
            groups=columns([on for unit in units for on in unit.on]).reshape(-1, self.problem.hours),
            late_groups=len(late),
            implied=columns([switch for unit in units for switch in unit.start + unit.stop]),
            deferred=columns([mode for store in self.all_stores() for mode in store.charging] + self._all_regulating()),
            tails={place: columns(unit.later_on) for place, unit in enumerate(units) if unit.later_on},
        )

    def update(self) -> None:
        while self.new_awards:  # the stores come after the first dispatches
            awards = self.new_awards.pop()
            require(awards.dispatch.block, limit_store_reserve, awards, self.stores)
        self.bridge.update()
        slack = self.slack()
        costs = [unit.fixed_cost for unit in self.units] + self.running_costs
        priced = slack + self.sketch.slack() if self.sketch else slack
        if self._insistence:
            promised = self.promised_slack()
            factors = {id(each): factor for hour, factor in self._insistence.items() for each in promised[hour]}
            priced = [(variable, price * factors.get(id(variable), 1)) for variable, price in priced]
        self.bridge.set_objective(costs + self.sketch.costs if self.sketch else costs, priced)
        upper = [np.inf if variable.ub is None else variable.ub for variable, _ in slack] if self.allows_slack else 0
        self.lp.set_bounds(self.bridge.columns([variable for variable, _ in slack]), 0, upper)

    def guessed_prices(self) -> Floats | None:
        return None

    def first_guess(self) -> tuple[Ints, Bools]:
        return self.wanted_on(np.array([guess.share_on for guess in self.guess_hours()]))

    def spare_mw(self, hour: int) -> float:
        """What the running units must hold beside the path."""
        reserves = self._whole.system_at(hour).reserves
        return float(reserves.required_mw[reserves.up].max(initial=0))

    def guess_hours(self) -> list[HourGuess]:
        """Along the path and the sketch's. Their dispatches get rows for the lines that are then full."""
        problem, path = self._whole, self.path + (self.sketch.path if self.sketch else [])
        may_run = problem.units.available.astype(float)
        for index, unit in enumerate(self._in_all_hours):
            may_run[: len(unit.may_run), index] = unit.may_run

        def guess(at: HourDispatch) -> HourGuess:
            its_problem = self.problem if at.hour < self.problem.hours else problem
            return guess_hour(its_problem, at.hour, at.realisation, may_run[at.hour], self.spare_mw(at.hour))

        guesses = parallel_map(guess, path)
        for dispatch, found in zip(path, guesses, strict=True):
            dispatch.limit_lines(np.setdiff1d(found.lines, dispatch.lines))
        return guesses

    def wanted_on(self, shares_on: Floats) -> tuple[Ints, Bools]:
        """The columns of `on` in all hours, and whether these shares (hours, G) have each unit on at all."""
        units = self._in_all_hours
        wanted = [shares_on[: len(unit.on), index] > tolerances.INTEGRAL for index, unit in enumerate(units)]
        return self.bridge.columns([on for unit in units for on in unit.on]), np.concatenate(wanted)

    def allow_slack(self) -> None:
        self.allows_slack = True

    def add_missing_rows(self) -> bool:
        added = limit_loaded_lines(self.bridge, self._all_dispatches(), 1.0) or self.limit_flows_after_trips()
        return self.cut_off_dead_ends() or added

    def cut_off_dead_ends(self) -> bool:
        """While the commitment is fractional, the corners that have given a cut are enough to steer it."""
        if self.sketch is None:
            return False
        early, late = self.switched_units()
        return self.sketch.cut_off_dead_ends(whole_set=self.solution.is_whole(early + late))

    def limit_flows_after_trips(self) -> bool:
        added = [held.add_missing_rows(self.bridge) for held in self.held]
        return any(added)

    def add_overlooked_rows(self) -> bool:
        return False

    def add_rows_near_their_limits(self) -> None:
        limit_loaded_lines(self.bridge, self._all_dispatches(), NEAR_LIMIT)

    def add_all_rows(self) -> None:
        limit_all_lines(self._all_dispatches())

    def waivers(self) -> Ints:
        return np.zeros(0, dtype=int)

    def ease(self, must: bool) -> bool:
        return False

    def rounded_deferred(self) -> Floats:
        regulates = self.bridge.values(self._all_regulating()) > 0.5
        return np.append(self.solution.charging(self.all_stores()).T.ravel(), regulates).astype(float)

    def rounding_changes_solution(self) -> bool:
        """Whether some store charges and discharges in one hour, or a unit regulates in part."""
        regulates = self.bridge.values(self._all_regulating())
        if (np.abs(regulates - regulates.round()) > tolerances.INTEGRAL).any():
            return True
        return bool((np.minimum(*self.solution.most_power_mw(self.all_stores())) > tolerances.ROUND_OFF_MW).any())

    def tie_break_reward(self) -> float:
        return 0.0

    def solve_with(self, solver: str, gap: float, deadline: Deadline) -> Outcome:
        return solve_with(solver, self.bridge, gap, deadline)

    # What a plan keeps of the last solution

    def on(self) -> Bools:
        """(T, G)"""
        return self.solution.shares_on(self.units) > 0.5

    def full_lines(self) -> list[Ints]:
        """For each hour, the monitored rows that are at their limits."""
        full = [[at_their_limits(self.bridge, hour)] for hour in self.dispatches]
        for held in self.held:
            full[held.dispatch.hour].append(np.array(held.lines, dtype=int))
        return [np.unique(np.concatenate(hour)) for hour in full]

    def for_the_next_plan(self) -> Arrays:
        return most_often_full(self.bridge, self.path + self.sketch.path) if self.sketch else {}
