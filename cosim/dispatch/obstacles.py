"""What stood in the way of an hour without violations: its LP is solved again with one kind of limit lifted."""

from collections.abc import Collection
from functools import cache

import numpy as np

from cosim import tolerances
from cosim.dispatch.dispatcher import leave_price, without_cycling
from cosim.dispatch.hour import NONE, Setting, solve_elastic
from cosim.dispatch.regions import Boxes, output_range
from cosim.dispatch.stage import StageLp
from cosim.system.arrays import Bools, Floats
from cosim.system.decision import Observation
from cosim.system.problem import Problem
from cosim.system.state import working

RAMP, NOTICE, REST, LEAST, STORE, LINE = KINDS = ("ramp", "notice", "rest", "least", "store", "line")
NOTHING_LIFTED = frozenset[str]()
BINDING = 1e-6  # a dual under this share of the least penalty is noise


class Obstacles:
    """Running costs are left out, so the LP's cost is that of the violations which the plant cannot avoid."""

    def __init__(self, problem: Problem, planned: Bools, seen: Observation) -> None:
        """`seen.on` is what ran, and `planned` (T, G) is the plan's commitment."""
        system, self._seen = problem.system_at(seen.hour), seen
        self._system, units, state = system.stern() if system.has_comforts else system, system.units, seen.state
        self._works = working(len(units), seen.down.units) & (units.p_max_mw >= units.p_min_mw)
        self._resting = self._works & ~seen.on & ~state.on & (-state.clock_h < units.rest_h)
        self._free = self._works & units.quick & ~self._resting & (~state.on | (state.clock_h >= units.min_up_h))
        self._cold = self._works & ~seen.on & ~self._resting & ~self._free
        own = np.array([units.p_min_mw, units.p_max_mw])
        limits = np.where(planned[seen.hour] & ~units.quick, problem.limits_mw(planned)[seen.hour], own)
        self._reach = output_range(units, state.on, state.mw, seen.on | self._free, limits)
        self._price = leave_price(system.penalties)
        self._solved = cache(self._solve)

    def _box(self, lifted: Collection[str]) -> Boxes:
        units, storage, on = self._system.units, self._system.storage, self._seen.on | self._free
        low, high = (units.p_min_mw * on, units.p_max_mw * on) if RAMP in lifted else self._reach
        low = low - np.maximum(units.p_min_mw, 0) * on * (LEAST in lifted) * (low <= units.p_min_mw)
        low = np.where(self._free & (low <= np.fmax(units.p_min_mw, units.shutdown_limit_mw)), np.minimum(low, 0), low)
        high = np.where((self._cold & (NOTICE in lifted)) | (self._resting & (REST in lifted)), units.p_max_mw, high)
        works, idle = working(len(storage), self._seen.down.storage), np.zeros(len(storage))
        return Boxes(low, high, idle, storage.charge_mw * works, idle, storage.discharge_mw * works)

    def _solve(self, lifted: frozenset[str]) -> StageLp:
        seen = self._seen

        def solve(box: Boxes) -> StageLp:
            model = StageLp(Setting(self._system, self._works, seen.down, NONE), [], self._price, weight=0)
            model.limit(box, None if STORE in lifted else seen.state.energy_mwh, None)
            model.reveal(seen.realisation)
            if LINE in lifted:
                open_links = working(len(model.block.dc), seen.down.dc_lines) & (
                    self._system.grid.links.efficiency == 1
                )
                model.lp.set_bounds(model.block.dc[open_links], -np.inf, np.inf)
            solve_elastic(model.lp, [] if LINE in lifted else [model.block])
            return model

        solved = without_cycling(solve, self._box(lifted))
        assert solved
        return solved

    def _gain(self, tight: frozenset[str], loose: frozenset[str]) -> bool:
        return self._solved(tight).lp.objective - self._solved(loose).lp.objective > self._price * tolerances.POWER_MW

    def remains(self, lifted: Collection[str]) -> bool:
        """Whether a violation remains with these kinds of limit lifted."""
        return self._solved(frozenset(lifted)).lp.objective > self._price * tolerances.POWER_MW

    def found(self) -> dict[str, list[str]]:
        """The kinds that help when lifted, alone or as the last of all, each with the elements that bind."""
        found, everything = {}, frozenset(KINDS)
        for kind in KINDS:
            for tight in (NOTHING_LIFTED, everything - {kind}):
                if self._gain(tight, tight | {kind}):
                    found[kind] = self._binding(kind, tight)
                    break
        return found

    def _binding(self, kind: str, tight: frozenset[str]) -> list[str]:
        model, system, noise = self._solved(tight), self._system, BINDING * self._price
        block, slopes = model.block, model.lp.reduced_costs()
        if kind == LINE:
            lines, _ = block.network.parts(block.lines[np.abs(model.lp.duals()[block.line_rows]) > noise])
            links = np.flatnonzero(np.abs(slopes[block.dc]) > noise)
            return [
                *dict.fromkeys(system.grid.lines[line] for line in lines),
                *(system.grid.dc_lines[at] for at in links),
            ]
        if kind == STORE:
            return [
                system.storage.names[store] for store in np.flatnonzero(np.abs(slopes[model.energy_before]) > noise)
            ]
        slope, box, wider = np.zeros(len(system.units)), self._box(tight), self._box(tight | {kind})
        slope[block.running] = slopes[block.output]
        room: Floats = (wider.unit_high - box.unit_high) * (slope < -noise) + (box.unit_low - wider.unit_low) * (
            slope > noise
        )
        return [
            system.units.names[unit] for unit in np.argsort(-room, kind="stable") if room[unit] > tolerances.POWER_MW
        ]
