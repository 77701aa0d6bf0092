"""A dispatch of a later step, inside a step's LP. It costs nothing, and shows what can still be served."""

from dataclasses import dataclass, replace

import numpy as np

from cosim import tolerances
from cosim.arrays import NONE, Bools, Floats, Ints, spread
from cosim.dispatch.network_rows import NetworkRows
from cosim.dispatch.trips.redispatch import Redispatch
from cosim.dispatch.trips.replacements import Outputs, Replacements
from cosim.solver.lp import Lp
from cosim.system.controls import Injection
from cosim.system.network import Network
from cosim.system.sets.step_set import StepSet
from cosim.system.state import Down
from cosim.system.system import System

MOST_MARGIN = 0.9  # of a line's limit
UNREPLACED_FACTOR = 2  # on the price: a smaller set that survives a trip is still a proof


@dataclass(frozen=True, eq=False)
class StepColumns:
    """The columns of one step in an LP, for the next to ramp from. Arrays have shape (G,), and `energy` (S,)."""

    output: Ints  # -1 for a unit that has none
    low_mw: Floats
    high_mw: Floats
    energy: Ints


@dataclass(frozen=True, eq=False)
class Reach:
    """What the plant may do in a later step. Arrays have shape (G,) unless stated."""

    system: System  # with the step's length
    down: Down
    steps: int  # since the step that it ramps from
    on: Bools
    low_mw: Floats  # of the units that are on, like the next
    high_mw: Floats
    switch: Ints  # the column that is 1 if the unit still runs, or -1 if it does for certain
    call: Ints  # the column that is 1 if the unit is on from this step, or -1
    call_mw: Floats  # what it then gives
    later_mw: Floats  # the most that a unit gives if a later step calls it
    has_come: Ints  # the column that is 1 if a call of this step has brought the unit by then, or -1
    may_come: Bools  # a later step can still call it in time
    starts: Bools  # it is on, and was not in the step that it ramps from
    floor_mwh: Floats  # (S,) the least stored energy
    ceiling_mwh: Floats  # and the most


class StepCorner:
    """One end of a step's set: its centre with more net load if `side` is 1, and with less if it is -1.

    `extra` has a column for each island, which is how far it goes that way. Each MW of the set that is out of reach,
    and of a line's margin that is given up, costs the `price`.
    """

    def __init__(
        self, lp: Lp, before: StepColumns, reach: Reach, step_set: StepSet, side: int, price: float, guards_units: bool
    ) -> None:
        system = reach.system
        self._lp, self._price = lp, price
        whole = system.grid.network(reach.down.lines)
        self._margin_mw = np.minimum(step_set.margin_mw, MOST_MARGIN * whole.half_width_mw)
        network = whole.within_each_way(self._margin_mw)
        self._lacking = NONE  # the energy under each store's floor
        output, ramp_up_mw = self._add_outputs(before, reach)
        self._running = self._add_running(reach)
        net, energy = self._add_stores(before.energy, reach, output)
        self.columns = StepColumns(output, reach.low_mw, reach.high_mw, energy)

        controls, centre = system.controls, step_set.centre
        self.dc = lp.add_columns(len(controls.dc.low_mw), *controls.dc.range_mw(reach.down))
        self.replacements = None
        if system.trips and guards_units:
            self.replacements = self._hold_replacements(network, before, reach, ramp_up_mw, net)
        self.extra = lp.add_columns(network.islands, -np.inf)
        self._missing = lp.add_columns(network.islands, cost=price)
        lp.constrain((1, self.extra), (1, self._missing), lower=step_set.up_mw if side > 0 else step_set.down_mw)

        def up_to(most_mw: Floats) -> Ints:
            return spread(lp.add_columns(int((most_mw > 0).sum()), 0, most_mw[most_mw > 0]), most_mw > 0)

        shares = step_set.spread.shares
        buses = np.flatnonzero(shares)
        parts = [
            controls.output.injection.of(output),
            controls.output.injection.times(reach.call_mw).of(reach.call),
            controls.output.injection.of(up_to(reach.later_mw)),
            controls.discharge.injection.of(net),
            controls.used.injection.of(up_to(np.where(system.sources.curtailable, centre, 0))),
            controls.dc.injection.of(self.dc),
            Injection(buses, self.extra[network.island[buses]], -side * shares[buses]),
        ]
        parts += [system.running.of(columns) for columns in self._running]
        given_mw = system.sources.loading @ np.where(system.sources.curtailable, 0, centre)
        penalties = replace(system.penalties, overload=price, security=price, limits=())
        self.rows = NetworkRows(lp, network, Injection.joined(parts), given_mw, self.replacements, penalties)

    def _add_outputs(self, before: StepColumns, reach: Reach) -> tuple[Ints, Floats]:
        """With each unit's ramp up, where that can bind. A limit that changes with the hour comes before the ramp."""
        lp, ramps, on = self._lp, reach.system.ramps, reach.on
        low_mw, high_mw = reach.low_mw, reach.high_mw
        may_stop = on & (reach.switch >= 0)
        output = spread(lp.add_columns(int(on.sum()), np.where(may_stop, 0, low_mw)[on], high_mw[on]), on)
        if may_stop.any():
            lp.constrain((1, output[may_stop]), (-low_mw[may_stop], reach.switch[may_stop]), lower=0)
            lp.constrain((1, output[may_stop]), (-high_mw[may_stop], reach.switch[may_stop]), upper=0)
        up_mw = np.maximum(reach.steps * ramps.up_mw, low_mw - before.high_mw)
        down_mw = np.maximum(reach.steps * ramps.down_mw, before.low_mw - high_mw)
        can_bind = (high_mw - before.low_mw > up_mw) | (before.high_mw - low_mw > down_mw)
        linked = on & (before.output >= 0) & can_bind
        lp.constrain((1, output[linked]), (-1, before.output[linked]), lower=-down_mw[linked], upper=up_mw[linked])
        return output, np.where(linked, up_mw, np.inf)

    def _add_running(self, reach: Reach) -> list[Ints]:
        """Columns (G,), or -1, whose sum is 1 for each counted unit that runs in this step."""
        if not len(counted := reach.system.grid.limits.counted_units):
            return []
        is_counted = np.isin(np.arange(len(reach.on)), counted)
        is_certain = reach.on & (reach.switch < 0)
        has_its_own = is_counted & (is_certain | reach.may_come)
        own = spread(self._lp.add_columns(int(has_its_own.sum()), is_certain[has_its_own], 1), has_its_own)
        others = np.where(reach.on, reach.switch, -1), reach.has_come
        return [own, *(np.where(is_counted & ~has_its_own, columns, -1) for columns in others)]

    def _hold_replacements(
        self, network: Network, before: StepColumns, reach: Reach, ramp_up_mw: Floats, net: Ints
    ) -> Replacements:
        """With all that it holds, each unit is within its reach from the step before. So a trip can be served too."""
        system, output = reach.system, self.columns.output
        assert system.trips
        storage = system.storage
        running, called = np.flatnonzero(reach.on), np.flatnonzero(reach.call >= 0)
        outputs = Outputs(
            np.append(running, called),
            np.append(output[running], reach.call[called]),
            np.append(np.ones(len(running)), reach.call_mw[called]),
        )
        in_time_mw = system.units.can_add_mw(system.trips.within_h) * reach.on
        charge_mw, discharge_mw = system.controls.store_limits_mw(reach.down)
        most_mw = np.append(in_time_mw, charge_mw + discharge_mw)
        redispatch = Redispatch(system, network, reach.down)
        held = Replacements(self._lp, redispatch, outputs, most_mw, self.dc, UNREPLACED_FACTOR * self._price, np.inf)
        held.limit(running, (1, output[running]), most=reach.high_mw[running])
        may_stop = running[reach.switch[running] >= 0]
        held.limit(may_stop, (-in_time_mw[may_stop], reach.switch[may_stop]), most=0)
        linked = np.flatnonzero(np.isfinite(ramp_up_mw))
        held.limit(linked, (1, output[linked]), (-1, before.output[linked]), most=ramp_up_mw[linked])
        stores, mw_per_mwh = len(output) + np.arange(len(storage)), storage.discharge_efficiency
        held.limit(stores, (1, net), most=discharge_mw)
        energy = (-mw_per_mwh, self.columns.energy), (-mw_per_mwh, self._lacking)
        held.limit(stores, *energy, most=-mw_per_mwh * reach.floor_mwh)
        return held

    def _add_stores(self, before: Ints, reach: Reach, output: Ints) -> tuple[Ints, Ints]:
        """Each store's net discharge, and an energy that it has at least after it.

        One column for both directions keeps a store from wasting energy by doing both.
        """
        lp, storage, balance = self._lp, reach.system.storage, reach.system.energy
        if not len(storage):
            return NONE, NONE
        charge_mw, discharge_mw = reach.system.controls.store_limits_mw(reach.down)
        net = lp.add_columns(len(storage), -charge_mw, discharge_mw)
        energy = lp.add_columns(len(storage), -np.inf, storage.capacity_mwh)
        self._lacking = lp.add_columns(len(storage), cost=self._price / balance.step_h)
        lp.constrain((1, energy), (1, self._lacking), lower=reach.floor_mwh)
        kept_share = balance.kept_share**reach.steps
        constant_mwh = (1 - kept_share) * storage.min_mwh
        given_mwh = constant_mwh + reach.steps * balance.inflow_mwh
        for mwh_per_mw in (balance.mwh_per_discharge_mw, balance.mwh_per_charge_mw):
            lp.constrain((1, energy), (-kept_share, before), (reach.steps * mwh_per_mw, net), upper=given_mwh)
        room_mwh = storage.capacity_mwh - constant_mwh
        lp.constrain((kept_share, before), (-reach.steps * balance.mwh_per_charge_mw, net), upper=room_mwh)
        if (capped := reach.ceiling_mwh < storage.capacity_mwh).any():
            terms = (
                (kept_share[capped], before[capped]),
                (-reach.steps * balance.mwh_per_charge_mw[capped], net[capped]),
            )
            lp.constrain(*terms, (-1, self._lacking[capped]), upper=(reach.ceiling_mwh - constant_mwh)[capped])
        if not storage.on_grid.all():
            self._draw_on_quotas(net[~storage.on_grid], reach, output)
        return net, energy

    def _draw_on_quotas(self, drawn: Ints, reach: Reach, output: Ints) -> None:
        """By no less than the truth: each start is a cold one, and each fuel curve is its chord."""
        draws = reach.system.draws
        per_mw, per_running = draws.along_the_chords()
        per_start = draws.per_fuel * reach.system.units.coldest_start_fuel / (reach.steps * draws.step_h)
        rows = self._lp.constrain((1, drawn), lower=draws.fixed_mw + per_start @ reach.starts)
        terms = [(output, per_mw), (reach.call, per_mw * reach.call_mw + per_start)]
        for columns, mw in terms + [(running, per_running) for running in self._running]:
            self._lp.put(rows[:, None], columns[columns >= 0], -mw[:, columns >= 0])

    def _unreplaced(self) -> Ints:
        return self.replacements.missing[self.replacements.missing >= 0] if self.replacements else NONE

    def slack(self) -> Ints:
        """The columns that have the price."""
        return np.concatenate([self._missing, self.rows.overloads.ravel(), self._lacking, self._unreplaced()])

    def margins_kept_mw(self) -> Floats | None:
        """(2, L): how much of each line's margin the last solution keeps. None if it breaks a limit itself."""
        values = self._lp.values
        overload_mw = np.where(values[self.rows.overloads] > tolerances.PROOF_MW, values[self.rows.overloads], 0)
        given_up_mw = np.zeros(self._margin_mw.shape)
        np.maximum.at(given_up_mw.T, self.rows.monitored.line, overload_mw.T)
        lacks_nothing = values[np.append(self._lacking, self._unreplaced())].max(initial=0) <= tolerances.PROOF_MW
        kept_mw = self._margin_mw - given_up_mw
        has_room = not len(self.rows.network.lines_without_room())
        is_a_dispatch = lacks_nothing and has_room and (kept_mw >= -tolerances.ROUND_OFF_MW).all()
        return np.maximum(kept_mw, 0) if is_a_dispatch else None
