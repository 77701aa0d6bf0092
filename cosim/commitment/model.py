"""What all day-ahead models share: units, scenarios, slack, and line rows added as needed."""

from collections.abc import Iterable

import numpy as np

from cosim import tolerances
from cosim.agents.protocol import LINES_TO_WATCH
from cosim.commitment.blocks import Term, new_model, require
from cosim.commitment.bridge import Bridge
from cosim.commitment.recourse import HourScenario, limit_line_flow
from cosim.commitment.reserves import Awards, limit_store_reserve
from cosim.commitment.sketch import Sketch
from cosim.commitment.storage import Range, Store
from cosim.commitment.units import Unit, fuel_cost
from cosim.dispatch.hour import NEW_LINES_PER_ROUND
from cosim.system.arrays import Arrays, Bools, Floats, Ints
from cosim.system.problem import Problem

AT_LIMIT = 0.999  # a flow past this share of its limit counts as at it


class CommitmentModel:
    """Subclasses add the scenarios and the stores, and link the hours.

    While the model is `strict`, all slack is held at zero: a plan that violates nothing beats any cheaper one.
    With `whole`, `problem` is the proved hours of that one, and a sketch of its other hours follows them.
    """

    follows_last_plan = False  # the search frees the units in which the relaxation departs from the plan before
    grows_dearer = False  # scenarios that come after the first search will raise its cost
    followers = 0  # the last of `switched`, which a dive rounds after the others
    reward: Term = 0  # a part of the objective that only steers; it is never negative, so bounds stay valid
    wary_share = np.inf  # of the cost: a dive doubts a step that adds more than this

    def __init__(self, problem: Problem, strict: bool, whole: Problem | None = None) -> None:
        self.problem, self.strict = problem, strict
        self.model = new_model()
        self.bridge = Bridge(self.model)
        reaches = [problem if quick else whole or problem for quick in problem.system.units.quick]
        units = [Unit(self.model, reach, index) for index, reach in enumerate(reaches)]
        self.units = [unit.first_hours(problem.hours) for unit in units]
        self.sketch = Sketch(self.model, self.bridge, whole, units) if whole else None
        self.switched = list(self.units)  # all whose binaries the search decides
        self.stores: list[Store] = []
        self.scenarios: list[list[HourScenario]] = [[] for _ in range(problem.hours)]
        self.running_costs: list[Term] = []
        self._new_awards: list[Awards] = []

    def new_path(self, realisations: Iterable[Floats]) -> list[HourScenario]:
        """The first scenario of each hour. A sketch goes on from these."""
        path = [self.new_scenario(hour, realisation) for hour, realisation in enumerate(realisations)]
        if self.sketch:
            self.sketch.follow(path)
            self._watch_as_the_last_plan(path + self.sketch.path)
        return path

    def _watch_as_the_last_plan(self, path: list[HourScenario]) -> None:
        """The flows that were at their limits then get their rows at once, which saves rounds of solves."""
        for scenario in path:
            self.limit_lines(scenario, scenario.network.in_force(np.array(self.problem.last_lines, dtype=int)))

    def for_the_next_plan(self) -> Arrays:
        """The flows that are at their limits in most hours of the last solution."""
        if self.sketch is None:
            return {}
        path = [hour[0] for hour in self.scenarios] + self.sketch.path
        lines, hours = np.unique(np.concatenate([self._loaded(hour, AT_LIMIT) for hour in path]), return_counts=True)
        return {LINES_TO_WATCH: lines[np.argsort(-hours, kind="stable")[:NEW_LINES_PER_ROUND]]}

    def new_store(self, index: int, charge: Range, discharge: Range) -> Store:
        final = self.sketch.handover[index] if self.sketch else None
        return Store(self.model, self.problem, index, charge, discharge, final=final)

    def new_scenario(self, hour: int, realisation: Floats) -> HourScenario:
        self.scenarios[hour].append(HourScenario(self.model, self.problem, self.units, hour, realisation))
        return self.scenarios[hour][-1]

    def cost_of(self, scenario: HourScenario) -> Term:
        fuel = fuel_cost(scenario.block, self.units, scenario.hour, scenario.output)
        if len(self.problem.system.reserves):
            works = np.append(self.problem.unit_works[scenario.hour], self.problem.store_works[scenario.hour])
            self._new_awards.append(Awards(scenario, self.units, works))
            scenario.reserve_cost = self._new_awards[-1].cost
        return fuel + scenario.other_cost() + scenario.shared_cost()

    def add_stores_along(self, path: list[HourScenario]) -> None:
        """Stores whose boxes are the single points of this path."""
        for index in range(len(self.problem.system.storage)):
            charge, discharge = [hour.charge[index] for hour in path], [hour.discharge[index] for hour in path]
            self.stores.append(self.new_store(index, Range(charge, charge), Range(discharge, discharge)))

    def slack(self) -> list[tuple[Term, float]]:
        """Each slack variable with its price. Slack is charged in every scenario, not just the worst."""
        in_hours = [pair for hour in self.scenarios for scenario in hour for pair in scenario.slack]
        return in_hours + [(store.shortfall, self.problem.system.penalties.final_energy) for store in self.stores]

    def update(self) -> None:
        """Pass all additions to the LP."""
        while self._new_awards:  # the stores come after the first scenarios
            awards = self._new_awards.pop()
            require(awards.scenario.block, limit_store_reserve, awards, self.stores)
        self.bridge.update()
        slack = self.slack()
        costs = [unit.fixed_cost for unit in self.units] + self.running_costs
        if self.sketch:
            self.bridge.set_objective(costs + self.sketch.costs, slack + self.sketch.slack())
        else:
            self.bridge.set_objective(costs, slack)
        upper = 0 if self.strict else [np.inf if variable.ub is None else variable.ub for variable, _ in slack]
        self.bridge.lp.set_bounds(self.bridge.columns([variable for variable, _ in slack]), 0, upper)

    def _loaded(self, scenario: HourScenario, share: float, known: list[int] | None = None) -> Ints:
        return scenario.network.loaded(scenario.flows(self.bridge.values(scenario.controls)), share, known=known)

    def limit_lines(self, scenario: HourScenario, lines: Ints) -> None:
        require(scenario.block, limit_line_flow, scenario, lines)
        scenario.lines += lines.tolist()

    def _all_scenarios(self) -> list[HourScenario]:
        return [scenario for hour in self.scenarios for scenario in hour] + (self.sketch.path if self.sketch else [])

    def limit_all_lines(self) -> None:
        for scenario in self._all_scenarios():
            limited = np.flatnonzero(np.isfinite(scenario.network.limit_mw))  # the other watched flows come as needed
            self.limit_lines(scenario, np.setdiff1d(limited, scenario.lines))

    def add_missing_rows(self, loading: float = 1.0) -> bool:
        """Add rows for the lines that the last solution loads past this share of their limit. True if there are any."""
        return self.limit_loaded_lines(self._all_scenarios(), loading)

    def limit_loaded_lines(self, scenarios: list[HourScenario], loading: float) -> bool:
        added = False
        for scenario in scenarios:
            lines = self._loaded(scenario, loading, scenario.lines if loading == 1 else None)
            lines = lines[~np.isin(lines, scenario.lines)][:NEW_LINES_PER_ROUND]
            if len(lines):
                self.limit_lines(scenario, lines)
                added = True
        return added

    def full_lines(self) -> list[Ints]:
        """For each hour, the lines that the last solution has at their limit."""
        return [
            np.unique(np.concatenate([self._loaded(scenario, AT_LIMIT) for scenario in hour]))
            for hour in self.scenarios
        ]

    def by_hour(self, series: list[list[Term]]) -> Floats:
        """(T, len(series)): the values of variables that are listed element by element."""
        return self.bridge.values([item for items in series for item in items]).reshape(-1, self.problem.hours).T

    def hold(self, on: Bools, units: Bools) -> None:
        """Keep these units to this commitment, as far as it goes. Call it before the first solve."""
        for index in np.flatnonzero(units).tolist():
            for variable, value in zip(self.units[index].on, on[:, index].tolist(), strict=False):
                variable.bounds = (int(value), int(value))

    def last_plan(self) -> Floats:
        """(switched, T): the commitment of the plan before, with NaN where it says nothing."""
        last, known = np.full((len(self.switched), self.problem.hours), np.nan), self.problem.last_on
        if known is not None:
            slow = known[: self.problem.hours, ~self.problem.system.units.quick].T
            last[: len(slow), : slow.shape[1]] = slow
        return last

    def on(self) -> Bools:
        return self.by_hour([unit.on for unit in self.units]) > 0.5

    def with_far_hours(self, on: Bools) -> Bools:
        """This commitment of the proved hours, and the sketch's of the others."""
        return np.vstack([on, self.sketch.on()]) if self.sketch else on

    def handing_over(self, problem: Problem) -> Problem:
        """This problem of the proved hours, with the energy that the sketch starts from."""
        return problem.handing_over(self.sketch.handover_mwh()) if self.sketch else problem

    def charging(self) -> Bools:
        """(T, S). An idle store counts as charging: that leaves it more ways to reach its final energy."""
        charge, discharge = self.store_power()
        can_charge = np.array([store.charge_mw > 0 for store in self.stores], dtype=bool)
        return np.asarray((discharge <= np.maximum(charge, tolerances.PROOF_MW)) & can_charge)

    def path_discharge_mw(self) -> Floats:
        """(T, S): the stores' net discharge in each hour's first scenario."""
        path = [hour[0] for hour in self.scenarios]
        return np.array([self.bridge.values(hour.discharge) - self.bridge.values(hour.charge) for hour in path])

    def store_power(self) -> tuple[Floats, Floats]:
        """(T, S) each: the most charge and the most discharge in the last solution."""
        charge = self.by_hour([store.charge.high for store in self.stores])
        return charge, self.by_hour([store.discharge.high for store in self.stores])
