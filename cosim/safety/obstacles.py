"""The realisation that some dispatch ranges serve worst, and what then stands in the way."""

from itertools import islice

import numpy as np

from cosim import tolerances
from cosim.arrays import NONE, Floats, Ints
from cosim.dispatch.ranges import DispatchRanges
from cosim.errors import surviving_solver_trouble
from cosim.safety.certificate import slack_stage
from cosim.safety.large_sets import rests_on_its_envelope
from cosim.safety.range_cuts import RangeCut, cut_of_the_last_solve
from cosim.safety.room import rows_without_room
from cosim.safety.smaller_sets import free_ranges
from cosim.safety.worst_case import ascent
from cosim.schema.messages import first_few
from cosim.system.problem import Problem
from cosim.system.sets.envelope import Corner

BINDING = 1e-6  # MW of slack for each MW of a limit: a smaller dual is noise


def _named(kind: str, names: list[str], of_one: str, of_several: str) -> list[str]:
    """The elements with their verb, if there are any."""
    if len(names) > 1:
        return [f"{kind}s {first_few(names)} {of_several}"]
    return [f"{kind} {name} {of_one}" for name in names]


class HardestCase:
    """One hour's LP, solved at the realisation that needs most slack in the ranges that were last tried."""

    def __init__(self, problem: Problem, hour: int) -> None:
        self._problem, self._hour = problem, hour
        self._set = problem.sets.hardest_to_serve(hour)
        self._stage = slack_stage(problem, hour, np.ones(len(problem.system.units), dtype=bool), NONE)

    def slack_mw(self, ranges: DispatchRanges) -> float:
        self._ranges = ranges
        self._stage.limit(ranges)
        self._realisation = ascent(self._stage, self._set).realisation
        return self._stage.cost(self._realisation)

    def cut(self) -> RangeCut:
        return cut_of_the_last_solve(self._stage, Corner(self._realisation), self._ranges, self._set)

    def in_words(self) -> str:
        block, system = self._stage.solved.block, self._stage.setting.system
        found = _named("line", self._full_lines(), "is full", "are full")
        found += _named("limit", block.full_limits(BINDING), "binds", "bind")
        if held := block.replacements:
            lost = np.flatnonzero((held.missing >= 0) & (block.lp.values[held.missing] > tolerances.PROOF_MW))
            names = [system.units.names[unit] for unit in lost]
            found += _named("unit", names, "has no replacement", "have no replacement")
        found += _named("unit", self._units_held_back(), "cannot move far enough", "cannot move far enough")
        weather = _weather(self._problem, self._hour, self._realisation)
        return f"{weather}{', and '.join(found) or 'no unit has more to give or to take back'}"

    def _full_lines(self) -> list[str]:
        """One that is full only after a loss is named with the loss that loads it most."""
        block = self._stage.solved.block
        rows, lines = block.rows.monitored, block.system.grid.lines
        prices = np.abs(block.lp.duals()[block.rows.in_the_lp])
        lost = {
            lines[rows.line[row]]: rows.lost_line[row]
            for row in np.argsort(prices, kind="stable")
            if rows.limit[row] < 0
        }
        return [
            f"{name} after losing {lines[lost[name]]}" if lost.get(name, -1) >= 0 else name
            for name in block.full_lines(BINDING)
        ]

    def _units_held_back(self) -> list[str]:
        """Those that would help, were they on, off, or free of their ramps. The one that would help most is first."""
        problem, ranges, block = self._problem, self._ranges, self._stage.solved.block
        slope = block.lp.reduced_costs()[block.output]
        room_up_mw = problem.units.p_max_mw[self._hour] - ranges.unit_high
        room_down_mw = ranges.unit_low - np.minimum(problem.units.p_min_mw[self._hour], 0)
        useful_mw = np.maximum(-slope * room_up_mw, slope * room_down_mw)
        order = np.argsort(-useful_mw, kind="stable")
        return [problem.system.units.names[unit] for unit in order if useful_mw[unit] > tolerances.POWER_MW]


def _weather(problem: Problem, hour: int, realisation: Floats) -> str:
    off_mw = realisation - problem.uncertainty.forecast[hour]
    source = int(np.abs(off_mw).argmax())
    if abs(off_mw[source]) <= tolerances.POWER_MW:
        return ""
    way = "over" if off_mw[source] > 0 else "under"
    return f"with {problem.system.sources.names[source]} {abs(off_mw[source]):,.4g} MW {way} its forecast, "


def _without_room(problem: Problem, hour: int, numbers: Ints) -> str:
    """For the monitored rows whose margins the units cannot keep at a fair price. The fullest is first."""
    names = list(dict.fromkeys(map(problem.system.grid.name_of, problem.network(hour).rows(numbers).line.tolist())))
    weather = _weather(problem, hour, problem.sets.highest_net_load(hour))
    return f"{weather}the units cannot keep the margins of {first_few(names)} for less than the price of shedding"


def obstacle(problem: Problem, hour: int, ranges: DispatchRanges) -> str:
    """Why these ranges have no proof for the hour's whole set, in words. What no commitment can mend comes first."""
    grid, without_room = problem.system.grid, problem.network(hour).lines_without_room()
    names = np.array(grid.lines + grid.limits.names)[without_room]
    for kind, own in (("line", without_room < len(grid.lines)), ("limit", without_room >= len(grid.lines))):
        phrases = "has less room than its margin", "have less room than their margins"
        for short in _named(kind, names[own].tolist(), *phrases):
            return f"{short} for the small sources' errors"
    with surviving_solver_trouble():
        case = HardestCase(problem, hour)
        free = next(islice(free_ranges(problem), hour, None))
        if case.slack_mw(free) > tolerances.PROOF_MW:
            return case.in_words()
        if rests_on_its_envelope(problem, hour) and len(rows := rows_without_room(problem, hour, free)):
            return _without_room(problem, hour, rows)
        if case.slack_mw(ranges) > tolerances.PROOF_MW:
            return case.in_words()
    return "no realisation was found that fails, but no proof either"
