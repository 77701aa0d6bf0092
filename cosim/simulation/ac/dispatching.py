"""An hour's or a step's dispatch with `physics: ac`: its prices, and whether it stayed within the plan's allowance."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.checks.ac.grid import AcFlow
from cosim.simulation.ac.expecting import Shown
from cosim.simulation.ac.loop import AcLoop, Linearised, Settled
from cosim.system.ac import Correction
from cosim.system.decision import Decision, injections_mw
from cosim.system.state import Down
from cosim.system.system import System

Made = TypeVar("Made")
PRICES = ("storage_value", "reserve_price", "shadow_price")


@dataclass(frozen=True, eq=False)
class InAc:
    """What the books need of a dispatch."""

    carried: Floats  # (N,) the realisation, with the losses
    losses_mw: Floats  # (B,) where the linear model draws them
    correction: Correction
    flow: AcFlow
    price_parts: Floats  # (3, B) for energy, congestion and losses
    lines_within_allowance: bool

    @property
    def offset_mw(self) -> Floats:
        return self.correction.room.offset_mw


class AcDispatch:
    """Of one plan, along one trace. A step begins from the linearisation of the step before it."""

    def __init__(self, shown: Shown, priced: bool) -> None:
        self._shown, self._priced = shown, priced
        self._carriers = lru_cache(1)(lambda out: shown.carriers(shown.lossless.system.grid.network(out)))
        self._last: Linearised | None = None

    def dispatch(
        self,
        hour: int,
        down: Down,
        realisation: Floats,
        decide: Callable[[Floats, Correction, bool], tuple[Made, Decision]],
    ) -> tuple[Made, Decision, InAc]:
        """`hour` counts from the plan's start. The last argument of `decide` says whether its prices must be exact."""
        shown, problem = self._shown, self._shown.lossless
        assert shown.grid
        system = problem.system.at(problem.first_hour + hour)
        known = system, problem.first_hour + hour, down, realisation, self._carriers(down.lines)
        loop = AcLoop(shown.grid, *known, lambda carried, ac: decide(carried, ac, False))
        settled = loop.settle(self._last or shown.expected[hour])
        self._last = settled.following if problem.steps else None
        decision, ac = settled.decision, settled.correction
        prices, for_prices = decision, ac
        if self._priced:  # the limits on moves only steer the loop, so no price may come from them
            for_prices = replace(ac, reach_mw=np.full(len(ac.reach_mw), np.inf), loss_cost=settled.following.loss_cost)
            _, prices = decide(settled.carried, for_prices, True)
        parts = _price_parts(system, down, settled, prices.price, for_prices.loss_cost)
        shed_mw = np.minimum(decision.shed_mw, ac.most_shed_mw + _consumed_mw(system, decision))
        decision = replace(
            decision, price=parts.sum(axis=0), shed_mw=shed_mw, **{key: getattr(prices, key) for key in PRICES}
        )
        is_within = self._is_within_the_allowance(hour, down, realisation, settled)
        return settled.made, decision, InAc(settled.carried, settled.losses_mw, ac, settled.flow, parts, is_within)

    def _is_within_the_allowance(self, hour: int, down: Down, realisation: Floats, settled: Settled[Made]) -> bool:
        """No limit that has a price is tighter than the plan had it. If anything is violated, no limit at all."""
        grid, decision, ac = self._shown.problem.system_at(hour).grid, settled.decision, settled.correction
        system, lines = self._shown.lossless.system_at(hour), len(grid.lines)
        network, planned = system.grid.network(down.lines), grid.room
        assert planned
        line_mw = network.flows(injections_mw(system, decision, realisation) - settled.losses_mw) + ac.room.offset_mw
        is_past = (np.abs(line_mw) > network.limit_mw - ac.room.reactive_mw + tolerances.POWER_MW)[:lines]
        is_over = (settled.flow.flow_mva > network.limit_mw[:lines] + tolerances.AC_MW / 2) & ~is_past
        if not settled.agrees or is_over.any() or np.abs(ac.uncarried_mw).max() > tolerances.POWER_MW:
            return False
        is_violated = is_past.any() or (decision.shed_mw + decision.surplus_mw).max() > tolerances.POWER_MW
        has_no_price = np.asarray(decision.shadow_price)[: len(line_mw)] == 0
        tighter_mw = np.abs(ac.room.offset_mw - planned.offset_mw) + ac.room.reactive_mw - planned.reactive_mw
        is_tighter = network.is_monitored & (tighter_mw > planned.allowance_mw + tolerances.SAME_POINT_MW)
        return not (is_tighter & (is_violated | ~has_no_price)).any()


def _consumed_mw(system: System, decision: Decision) -> Floats:
    """(B,): by units and stores, which may go unfed too."""
    stores, buses = system.storage.on_grid, len(system.grid.buses)
    taken_mw = np.append(np.maximum(-decision.unit_mw, 0), decision.charge_mw[stores])
    return np.bincount(np.append(system.units.bus, system.storage.bus[stores]), taken_mw, buses).astype(float)


def _price_parts(system: System, down: Down, settled: Settled[Made], of_the_lp: Floats, loss_cost: Floats) -> Floats:
    """Energy is priced at each island's reference. The LP's own price leaves out what an injection pays for losses."""
    island, shed = system.grid.network(down.lines).island, system.penalties.shed
    references = np.unique(island, return_index=True)[1]
    for reference in settled.flow.case.references.values():
        references[island[reference]] = reference
    price = np.where(settled.decision.shed_mw > tolerances.POWER_MW, shed, of_the_lp - loss_cost)
    energy, losses = price[references][island], loss_cost[references][island] - loss_cost
    return np.array([energy, price - energy - losses, losses])
