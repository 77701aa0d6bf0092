"""What a dispatcher sees in an hour, and what it decides."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.system.ac import Correction
from cosim.system.state import Down, State
from cosim.system.system import System


@dataclass(frozen=True, eq=False)
class Observation:
    """One hour as it begins. `hour` counts from 0 at the plan's start."""

    hour: int
    state: State
    realisation: Floats  # (N,)
    on: Bools  # (G,) the plan's commitment, less the units that an outage keeps off
    down: Down
    priced: bool = True  # False where nobody reads the decision's prices, so that they need not be exact
    more_load_mw: Floats | None = None  # (B,) a step that finds a price
    tripped: int | None = None  # with `security.units`: the listed unit that has just tripped, if that is all
    ac: Correction | None = None  # with `physics: ac`. The realisation's loads then carry the losses


@dataclass(frozen=True, eq=False)
class Decision:
    """One hour's dispatch. With a leading axis on every array, it holds several hours."""

    unit_mw: Floats  # (G,)
    charge_mw: Floats  # (S,)
    discharge_mw: Floats  # (S,)
    used_mw: Floats  # (R,)
    dc_mw: Floats  # one for each DC line
    shed_mw: Floats  # (B,)
    surplus_mw: Floats  # (B,)
    price: Floats  # (B,)
    storage_value: Floats  # (S,) what one more stored MWh would have saved
    on: Bools | None = None  # (G,) the units that run, if dispatch starts or stops any; None: those that it was given
    spill_mw: Floats | None = None  # (S,) of the inflow; None: what does not fit
    reserve_mw: Floats | None = None  # (P, G + S) what each unit and store holds of each product; None: nothing
    reserve_price: Floats | None = None  # (P,)
    shadow_price: Floats | None = None  # what 1 MW more of room saves, on each line, limit and link in turn


def set_points_mw(decision: Decision, realisation: Floats) -> list[Floats]:
    """In the order of `Controls`."""
    used_mw = np.concatenate([decision.used_mw, realisation[..., decision.used_mw.shape[-1] :]], axis=-1)
    return [decision.unit_mw, decision.charge_mw, decision.discharge_mw, used_mw, decision.dc_mw]


def injections_mw(system: System, decision: Decision, realisation: Floats) -> Floats:
    """Net injection at each bus, (B,) or (T, B)."""
    set_points = np.concatenate(set_points_mw(decision, realisation), axis=-1)
    return np.asarray((system.injection @ set_points.T).T + decision.shed_mw - decision.surplus_mw)


def injections_by_step_mw(systems: Sequence[System], decisions: Decision, realisations: Floats) -> Floats:
    """(T, B), with the system of each step, whose links may lose another share."""
    injections = injections_mw(systems[0], decisions, realisations)
    links = systems[0].grid.links
    more_arrives_mw = decisions.dc_mw * [now.grid.links.efficiency - links.efficiency for now in systems]
    np.add.at(injections.T, links.to_bus, more_arrives_mw.T)
    return injections


def with_true_draws(system: System, state: State, on: Bools, decision: Decision) -> Decision:
    """Each quota gives what the units draw, and takes all of its refill that fits. An LP may have held back more."""
    storage = system.storage
    if storage.on_grid.all():
        return decision
    drawn_mw = system.draws.drawn_mw(state, on, decision.unit_mw)
    discharge_mw = np.append(decision.discharge_mw[: storage.on_grid.sum()], drawn_mw)
    spill_mw = overflow_mw(system, state, decision.charge_mw, discharge_mw)
    if decision.spill_mw is not None:
        spill_mw = np.where(storage.on_grid, decision.spill_mw, spill_mw)
    return replace(decision, discharge_mw=discharge_mw, spill_mw=spill_mw)


def overflow_mw(system: System, state: State, charge_mw: Floats, discharge_mw: Floats) -> Floats:
    """(S,): the inflow that does not fit."""
    storage = system.storage
    energy_mwh = system.energy.after_mwh(state.energy_mwh, charge_mw, discharge_mw, storage.inflow_mw)
    return np.asarray(np.clip((energy_mwh - storage.capacity_mwh) / system.time.step_h, 0, storage.inflow_mw))


def state_after(system: System, state: State, on: Bools, decision: Decision) -> State:
    """The state at the end of the hour whose system this is. Solver tolerance must not carry it past its limits."""
    units, storage = system.units, system.storage
    inflow_mw = storage.inflow_mw if decision.spill_mw is None else storage.inflow_mw - decision.spill_mw
    energy = system.energy.after_mwh(state.energy_mwh, decision.charge_mw, decision.discharge_mw, inflow_mw)
    mw = np.clip(decision.unit_mw, units.p_min_mw, units.p_max_mw) * on
    return state.after(on, mw, np.clip(energy, storage.min_mwh, storage.capacity_mwh), system.time)
