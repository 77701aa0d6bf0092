"""One dispatch, between the LP and the AC power flow until they agree. docs/formulation.md has the equations."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Complexes, Floats
from cosim.checks.ac.grid import AcFlow, AcGrid
from cosim.simulation.ac.carriers import Carriers
from cosim.simulation.ac.set_points import with_lower_set_points
from cosim.system.ac import Correction, Room
from cosim.system.decision import Decision, injections_mw
from cosim.system.money import typical_cost_per_mwh
from cosim.system.state import Down
from cosim.system.system import System

MOST_ROUNDS = 30
AIM_MW = 0.4 * tolerances.AC_MW
UNUSED_MW = 0.5  # a line that binds may end so far under its rating
LEAST_ROOM = 0.1  # of a rating. Where the reactive flow leaves less, moving MW does not help
MOST_FREE_ROUNDS = 6  # in which the loss factors may still move the dispatch
WORTH_A_ROUND = 0.02  # of what the losses cost
SAME_PRICE = 0.25  # of a usual one
MOVE_PRICE = 0.2  # likewise. It doubles in each round after the patient ones
PATIENT_ROUNDS = 10

Made = TypeVar("Made")


@dataclass(frozen=True, eq=False)
class Linearised:
    """What the last power flow says of the next dispatch."""

    losses_mw: Floats  # (B,) as the carriers draw them
    offset_mw: Floats  # (L + K,) as in a Room, like the next
    reactive_mw: Floats
    injection_mw: Floats  # (B,) at which it was taken, like the next two
    loss_factors: Floats  # against the carriers
    energy_price: Floats  # at the carriers of the bus's island

    @classmethod
    def lossless(cls, system: System) -> "Linearised":
        buses, rows = np.zeros(len(system.grid.buses)), np.zeros(len(system.grid.lines) + len(system.grid.limits))
        return cls(buses, rows, rows, buses, buses, buses)

    @property
    def loss_cost(self) -> Floats:
        return self.energy_price * self.loss_factors


@dataclass(frozen=True, eq=False)
class Settled(Generic[Made]):
    """The last round."""

    made: Made  # the dispatcher's answer
    decision: Decision
    carried: Floats  # (N,) the realisation, with the losses
    correction: Correction
    losses_mw: Floats  # (B,) those that the decision supplies
    flow: AcFlow
    following: Linearised
    agrees: bool


def reactive_mw(ends_mva: Complexes, limit_mw: Floats) -> Floats:
    """(L + K,): how far the MW at the from end must stay under the rating, for both ends to be just under it."""
    lines = ends_mva.shape[1]
    rating = np.where(np.isfinite(limit_mw), limit_mw, 0)[:lines]
    sent, arrived = np.sqrt(np.maximum(np.maximum(rating - AIM_MW / 2, 0) ** 2 - ends_mva.imag**2, 0))
    room_mw = np.minimum(sent, arrived + np.sign(ends_mva[0].real) * ends_mva.real.sum(axis=0))
    return np.pad(rating - np.maximum(room_mw, LEAST_ROOM * rating), (0, len(limit_mw) - lines))


class AcLoop(Generic[Made]):
    """`decide` dispatches a realisation that carries its losses, and gives its answer and the decision in that."""

    def __init__(
        self,
        grid: AcGrid,
        system: System,
        hour: int,
        down: Down,
        realisation: Floats,
        carriers: Carriers,
        decide: Callable[[Floats, Correction], tuple[Made, Decision]],
    ) -> None:
        """`system` is that of this hour of the run, with no Room. `hour` counts from 0."""
        self._grid, self._system, self._hour, self._down = grid, system, hour, down
        self._realisation, self._carriers, self._decide = realisation, carriers, decide
        self._network = system.grid.network(down.lines)
        self._typical_cost = typical_cost_per_mwh(system.units) or system.penalties.shed / 100
        self._lines = len(system.grid.lines)
        self._rating_mva = self._network.limit_mw[: self._lines]

    def _by_island(self, by_bus: Floats) -> Floats:
        return np.asarray(np.bincount(self._network.island, by_bus), dtype=float)

    def _spread(self, by_island: Floats) -> Floats:
        return np.asarray(self._carriers.shares * by_island[self._network.island])

    def _power_flow(self, decision: Decision, injection_mw: Floats, set_point_pu: Floats) -> AcFlow:
        at_work = self._system.at_work(np.asarray(decision.on), self._down)
        loads_mw = self._realisation[self._system.sources.renewables :]
        case = self._grid.case(self._hour, self._down.lines, at_work, loads_mw, decision.shed_mw, injection_mw)
        flow = self._grid.solve(replace(case, set_point_pu=set_point_pu), self._carriers.shares)
        return with_lower_set_points(self._grid, flow, self._rating_mva, self._carriers.shares)

    def _linearised(self, flow: AcFlow, injection_mw: Floats, price: Floats) -> Linearised:
        """`price` (B,) is that of the LP, in which a MW at the carriers causes no losses."""
        penalties = self._system.penalties
        is_live = ~np.isnan(flow.voltage_pu)
        losses_mw = self._spread(self._by_island((injection_mw + flow.slack_mw) * is_live))
        offset_mw = flow.ends_mva[0].real - self._network.flows(injection_mw + flow.slack_mw - losses_mw)[: self._lines]
        offset_mw = np.append(offset_mw, self._system.grid.limits.on_lines @ offset_mw)
        energy = np.clip(self._by_island(self._carriers.shares * price), -penalties.surplus, penalties.shed)
        assert flow.loss_factors is not None
        rows = offset_mw, reactive_mw(flow.ends_mva, self._network.limit_mw)
        return Linearised(losses_mw, *rows, injection_mw, flow.loss_factors, energy[self._network.island])

    def _agrees(
        self, used: Linearised, found: Linearised, flow: AcFlow, injection_mw: Floats, is_patient: bool
    ) -> bool:
        """An overload that the LP chose, or that no MW can relieve, is no reason for another round."""
        lines = slice(self._lines)
        line_mw = (self._network.flows(injection_mw - used.losses_mw) + used.offset_mw)[lines]
        spare_mw = self._rating_mva - used.reactive_mw[lines] - np.abs(line_mw)
        moved_mw = (found.reactive_mw - used.reactive_mw)[lines]
        is_over = (flow.flow_mva > self._rating_mva + AIM_MW) & (moved_mw > AIM_MW / 4)
        is_held_back = (spare_mw < tolerances.POWER_MW) & (moved_mw < -UNUSED_MW) & is_patient
        apart_mw = np.abs(line_mw - flow.ends_mva[0].real) * self._network.flow.closed[lines]
        lacking_mw = np.abs(self._by_island(flow.slack_mw))
        return not (is_over | is_held_back).any() and max(apart_mw.max(), lacking_mw.max()) < AIM_MW

    def _correction(self, used: Linearised, reach_mw: Floats, price: float) -> tuple[Floats, Correction]:
        sources = self._system.sources
        added = self._by_island(used.losses_mw) @ self._carriers.of_sources
        uncarried_mw = used.losses_mw + sources.injection @ added
        uncarried_mw[np.abs(uncarried_mw) < tolerances.ROUND_OFF_MW] = 0
        room = Room(used.offset_mw, used.reactive_mw, np.zeros(len(used.offset_mw)))
        limits = sources.demand @ self._realisation, used.injection_mw + sources.injection @ added, reach_mw
        return self._realisation + added, Correction(room, used.loss_cost, uncarried_mw, *limits, price)

    def _usual_price(self, found: Linearised) -> float:
        return max(float(np.abs(found.energy_price).max()), self._typical_cost)

    def _is_near_the_best(self, used: Linearised, found: Linearised) -> bool:
        """Between two dispatches, the losses' curvature can save an eighth of the product of these two changes."""
        usual = self._usual_price(found)
        moves_mw = (found.injection_mw - used.injection_mw) * (found.loss_factors - used.loss_factors)
        is_worth_it = abs(moves_mw @ found.energy_price) / 8 > WORTH_A_ROUND * usual * (found.losses_mw.sum() + AIM_MW)
        return not is_worth_it and np.abs(found.energy_price - used.energy_price).max() <= SAME_PRICE * usual

    def _move_price(self, rounds: int, found: Linearised) -> float:
        """It stays under the price of leaving the safe set."""
        penalties = self._system.penalties
        most = min(penalties.shed, penalties.surplus, penalties.overload) / 10
        return float(min(MOVE_PRICE * self._usual_price(found) * 2.0 ** max(rounds - PATIENT_ROUNDS, 0), most))

    def settle(self, start: Linearised, most_rounds: int = MOST_ROUNDS) -> Settled[Made]:
        """In the free rounds, a bus whose injection turns back may then move half as far. After those, any move pays.

        A line's room that keeps turning back takes half steps.
        """
        used = replace(start, losses_mw=self._spread(self._by_island(start.losses_mw)))
        used = replace(used, offset_mw=used.offset_mw * self._network.flow.closed)
        set_point_pu, move_price, is_free = self._grid.set_point_pu, 0.0, True
        last_move, reach_mw = np.zeros(len(set_point_pu)), np.full(len(set_point_pu), np.inf)
        last_change, gain = np.zeros(len(used.reactive_mw)), np.ones(len(used.reactive_mw))
        supplied_mw = np.nan  # what the round before added to the losses, if any move paid
        for rounds in range(1, most_rounds + 1):
            carried, correction = self._correction(used, reach_mw, move_price)
            made, decision = self._decide(carried, correction)
            injection_mw = injections_mw(self._system, decision, self._realisation)
            flow = self._power_flow(decision, injection_mw, set_point_pu)
            if not flow.has_converged:
                return Settled(made, decision, carried, correction, used.losses_mw, flow, used, agrees=False)
            found = self._linearised(flow, injection_mw, decision.price)
            if np.isfinite(reach_mw).any():  # the moves' price is then in the LP's
                found = replace(found, energy_price=used.energy_price)
            is_free = is_free and rounds < MOST_FREE_ROUNDS and not self._is_near_the_best(used, found)
            agrees = self._agrees(used, found, flow, injection_mw, rounds < PATIENT_ROUNDS)
            settled = Settled(made, decision, carried, correction, used.losses_mw, flow, found, agrees)
            if agrees and not is_free:
                break
            move, change = injection_mw - used.injection_mw, found.reactive_mw - used.reactive_mw
            reach_mw = np.where(_turns_back(move, last_move), np.minimum(np.abs(move), reach_mw) / 2, reach_mw)
            swings = _turns_back(change, last_change) & (np.abs(change) > np.abs(last_change) / 2)
            gain = np.where(swings, gain / 2, gain)
            following = replace(found, reactive_mw=used.reactive_mw + gain * change)
            if not is_free:
                reach_mw = np.zeros(len(reach_mw))
                following = _extrapolated(used, following, float(flow.slack_mw.sum()) / supplied_mw)
                supplied_mw = float((following.losses_mw - used.losses_mw).sum()) or np.nan
            used, last_move, last_change = following, np.where(np.abs(move) > AIM_MW, move, last_move), change
            set_point_pu, move_price = flow.case.set_point_pu, self._move_price(rounds, found)
        return settled


def _extrapolated(used: Linearised, found: Linearised, ratio: float) -> Linearised:
    """The loss factors stay. Each MW of losses that was supplied has caused `ratio` more, and so will the next."""
    more = ratio / (1 - ratio) if abs(ratio) < 0.3 else 0
    losses_mw = found.losses_mw + more * (found.losses_mw - used.losses_mw)
    offset_mw = found.offset_mw + more * (found.offset_mw - used.offset_mw)
    return replace(found, losses_mw=losses_mw, offset_mw=offset_mw, loss_factors=used.loss_factors)


def _turns_back(move: Floats, last: Floats) -> Bools:
    return np.asarray((move * last < 0) & (np.abs(move) > AIM_MW))
