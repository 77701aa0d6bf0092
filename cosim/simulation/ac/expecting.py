"""The problem that an operator is shown: with the losses and the lines' room of each hour's expected dispatch."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cosim import tolerances
from cosim.agents.protocol import Plan
from cosim.arrays import NONE, Floats
from cosim.checks.ac.grid import AcGrid
from cosim.checks.ac.plant import sections_of
from cosim.dispatch.hour import HourBlock, HourSetting
from cosim.dispatch.solving import solve_elastic
from cosim.scenario.scenario import Scenario
from cosim.schema.sections import AcAllowance
from cosim.simulation.ac.carriers import Carriers
from cosim.simulation.ac.loop import AcLoop, Linearised, Settled, reactive_mw
from cosim.simulation.ac.set_points import with_lower_set_points
from cosim.solver.lp import Lp
from cosim.system.ac import Correction, Room
from cosim.system.changes import Changes
from cosim.system.decision import Decision, injections_mw
from cosim.system.network import Network
from cosim.system.problem import Problem
from cosim.system.sets.losses import Losses, SwingsWithLosses

ROUNDS = 2  # for each proved hour, which begins where the one before ended
FIRST_ROUNDS = 4
MAY_FILL = 0.2  # of its rating. A line that is expected to carry less is not expected to fill


@dataclass(frozen=True, eq=False)
class Shown:
    """With `physics: dc`, the two problems are the same."""

    problem: Problem
    lossless: Problem
    added_mw: Floats  # (T, N) the expected losses, as the loads carry them
    grid: AcGrid | None = None
    expected: tuple[Linearised, ...] = ()  # by hour

    def carriers(self, network: Network) -> Carriers:
        return Carriers.of(self.lossless.system.sources, network, self.lossless.uncertainty.forecast.mean(axis=0))

    def without_losses(self, plan: Plan) -> Plan:
        """Its worst path as a trace. Its bounds leave out what the loss factors save, and what the allowance costs."""
        if self.grid is None:
            return plan
        arrays, known = dict(plan.arrays), self.lossless.uncertainty
        if "worst_path" in arrays:
            hours = range(len(path := arrays["worst_path"]))
            path = np.clip(path - self.added_mw[hours], known.low[hours], known.high[hours])
            arrays["worst_path"] = np.array([known[hour].at_errors(known[hour].errors(path[hour])) for hour in hours])
        return Plan(plan.on, plan.summary.but(bound_is_estimate=True, caps_cost=False), arrays)


def _relaxed(problem: Problem, hour: int, realisation: Floats, ac: Correction) -> tuple[None, Decision]:
    """The hour on its own. Units may be partly on, unless the last plan has them on. A store gives only its inflow."""
    system, on = problem.system_at(hour), problem.units.available[hour]
    is_given = system.units.must_run | problem.units.is_ordered_on[hour] | system.units.consumes
    if problem.last_on is not None and hour < len(problem.last_on):
        is_given = is_given | (problem.last_on[hour] & ~system.units.fast_start)
    system = replace(system, grid=system.grid.after_a_trip(in_an_emergency=False))  # it guards against no loss
    setting = HourSetting(system, on, problem.down[hour], NONE, ~is_given, stores_are_given=True, ac=ac)
    block = HourBlock(lp := Lp("expected dispatch", presolve="off"), setting, realisation, elastic=True)
    block.add_energy(lp.add_columns(len(system.storage), system.storage.min_mwh, system.storage.min_mwh))
    lp.upper[block.charge] = 0
    solve_elastic(lp, [block])
    decision = block.decision()
    return None, replace(decision, on=(on & is_given) | (decision.unit_mw > tolerances.POWER_MW))


def _moves_mw(grid: AcGrid, problem: Problem, hour: int, settled: Settled[None]) -> Floats:
    """(2, I): how far the losses fall and rise toward the two ends of a given set, by r times the flow squared."""
    network, system = problem.network(hour), problem.system_at(hour)
    if problem.fitted or not problem.uncertainty[hour].uncertain.any():
        return np.zeros((2, network.islands))
    per_mw2 = np.array([line.r_pu for line in grid.section.lines]) / grid.section.base_mva

    def losses_mw(realisation: Floats, decision: Decision) -> Floats:
        line_mw = network.flows(injections_mw(system, decision, realisation))[: len(per_mw2)]
        return np.bincount(network.island[system.grid.from_bus], per_mw2 * line_mw**2, network.islands).astype(float)

    added, ac = settled.carried - problem.uncertainty.forecast[hour], settled.correction
    anywhere = replace(ac, reach_mw=np.full(len(ac.reach_mw), np.inf))
    ends = [end + added for end in (problem.shortest(hour), problem.longest(hour))]
    moves = np.array([losses_mw(end, _relaxed(problem, hour, end, anywhere)[1]) for end in ends])
    moves -= losses_mw(settled.carried, settled.decision)
    return np.maximum([-moves.min(axis=0), moves.max(axis=0)], 0)


def _room(grid: AcGrid, problem: Problem, hour: int, settled: Settled[None], carriers: Carriers, share: float) -> Room:
    """A line's room matters when it is full. Each end then also feeds half of the Mvar that the further current takes,
    and dispatch has lowered the set-points for a cable that its charging fills.

    A limit of the user's gets the allowances of its lines, as far as its own width leaves room for them.
    """
    network, limits, expected = problem.network(hour), problem.system_at(hour).grid.limits, settled.following
    lines, less_mw = len(grid.section.lines), expected.reactive_mw
    if settled.flow.has_converged:
        rating_mva = network.limit_mw[:lines]
        flow = with_lower_set_points(grid, settled.flow, rating_mva, carriers.shares, spare_mva=np.inf)
        per_mva2 = np.array([line.ac_x_pu or line.x_pu for line in grid.section.lines]) / grid.section.base_mva
        further = np.where(flow.flow_mva > MAY_FILL * rating_mva, np.maximum(rating_mva**2 - flow.flow_mva**2, 0), 0)
        less_mw = np.maximum(
            *(reactive_mw(flow.ends_mva + part * per_mva2 * further, network.limit_mw) for part in (0, 0.5j))
        )
    of_lines = share * np.minimum(network.scale_mw, network.limit_mw - less_mw)[:lines]
    of_limits = np.minimum(np.abs(limits.on_lines) @ of_lines, network.half_width_mw[lines:] / 2)
    return Room(expected.offset_mw, less_mw, np.append(of_lines, of_limits))


def _with(problem: Problem, losses: Losses, rooms: list[Room]) -> Problem:
    system, rows = problem.system, np.arange(len(rooms[0].offset_mw))
    series = dict(system.changes.series)
    for name, hourly in zip(Room._fields, zip(*rooms, strict=True), strict=True):
        series[name] = rows, np.zeros((problem.first_hour + problem.hours, len(rows)))
        series[name][1][problem.first_hour :] = hourly
    networks, steps = list(map(problem.network, range(problem.hours))), problem.steps
    if steps:
        steps = replace(steps, swings=SwingsWithLosses(steps.swings, losses), recent=steps.recent + losses.expected[0])
    return replace(
        problem,
        system=replace(system, changes=Changes(series)),
        uncertainty=losses.added_to(problem.uncertainty),
        fitted=problem.fitted and losses.added_to_fitted(problem.fitted, system.sources, networks),
        steps=steps,
    )


def shown_to_the_operator(scenario: Scenario, problem: Problem) -> Shown:
    spec, forecast = scenario.spec, problem.uncertainty.forecast
    shown = Shown(problem, problem, np.zeros(forecast.shape))
    if spec.physics != "ac":
        return shown
    grid, allowance = AcGrid(spec.grid, sections_of(spec), spec.per_hour), spec.ac_allowance or AcAllowance()
    expected, carried, rooms, last = [], [], [], Linearised.lossless(problem.system)
    for hour, down in enumerate(problem.down):
        network = problem.network(hour)
        carriers, known = shown.carriers(network), (problem.system_at(hour), problem.first_hour + hour, down)
        loop = AcLoop(grid, *known, forecast[hour], carriers, partial(_relaxed, problem, hour))
        settled = loop.settle(last, FIRST_ROUNDS if not hour else ROUNDS if hour < problem.proved_hours else 1)
        expected.append(last := settled.following)
        rooms.append(_room(grid, problem, hour, settled, carriers, allowance.ratings))
        losses_mw = np.bincount(network.island, last.losses_mw)
        either_way = allowance.losses * np.abs(losses_mw) + tolerances.AC_MW + _moves_mw(grid, problem, hour, settled)
        carried.append(np.vstack([losses_mw, either_way]) @ carriers.of_sources)
    added_mw, less, more = np.swapaxes(carried, 0, 1)
    losses = Losses(added_mw, np.minimum(less, np.maximum(problem.uncertainty.low + added_mw, 0)), more)
    return Shown(_with(problem, losses, rooms), problem, added_mw, grid, tuple(expected))
