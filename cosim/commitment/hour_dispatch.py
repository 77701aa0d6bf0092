"""The dispatch of one hour at one realisation, inside the MILP: its variables, its balance and its line limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core.expr import LinearExpression

from cosim.arrays import Floats, Ints, spread
from cosim.commitment.units import Unit
from cosim.solver.blocks import Term, child, linear, require, variables
from cosim.system.controls import Injection
from cosim.system.monitored import Monitored
from cosim.system.problem import Problem
from cosim.system.sets.envelope import Margins


class HourDispatch:
    """Each bus gets `injection @ controls + given_mw`.

    Slack is coarser here than in real time: a load is shed, and an island spills, in proportion over its buses.
    """

    def __init__(
        self,
        model: Any,
        problem: Problem,
        units: list[Unit],
        hour: int,
        realisation: Floats,
        committed: list[Term],
        margins: Margins | None = None,
    ) -> None:
        """`committed` is what `limits.committed` gives."""
        self.hour, self.realisation = hour, realisation
        self.system = system = problem.system_at(hour)
        self.network = problem.network(hour).within_each_way(margins.flow_mw) if margins else problem.network(hour)
        self.block = block = child(model, "dispatch", f"h{problem.first_hour + hour + 1}")
        self.curtailable = np.flatnonzero(system.sources.curtailable)
        most_curtailed_mw = realisation[self.curtailable] - (margins.least_used_mw if margins else 0)
        dc_low, dc_high = system.controls.dc.range_mw(problem.down[hour])

        self.output = variables(block, "output", len(units), system.units.p_max_mw - system.units.p_min_mw)
        self.charge = variables(block, "charge", len(system.storage), problem.stores.charge_limit_mw[hour])
        self.discharge = variables(block, "discharge", len(system.storage), problem.stores.discharge_limit_mw[hour])
        self.curtailed = variables(block, "curtailed", len(self.curtailable), most_curtailed_mw)
        self.dc = variables(block, "dc", len(dc_low), upper=np.maximum(dc_high, 0), lower=np.minimum(dc_low, 0))
        stores, links = system.storage.names, system.grid.dc_lines
        block.labels |= {"output": system.units.names, "charge": stores, "discharge": stores, "dc": links}
        block.labels["curtailed"] = [system.sources.names[source] for source in self.curtailable]
        self.slack: list[tuple[Term, float]] = []  # each variable with its price
        self.imbalance: list[Term] = []  # the slack that is no overload of a line
        self.controls: list[Term] = []
        counted = system.grid.limits.counted_units
        self.running, self.start_draws = committed[: len(counted)], committed[len(counted) :]
        parts = self._plant_injections(units) + self._slack_injections()
        self.injection = Injection.joined(parts).matrix(self.network.places, len(self.controls))
        self.given_mw: Floats = system.sources.loading @ realisation
        self.lines: list[int] = []  # the monitored rows that have a row
        self.reserve_cost: Term = 0
        require(block, balance_power, self)
        require(block, keep_link_schedule, self, np.clip(0, dc_low, dc_high))
        if not system.storage.on_grid.all():
            self._draw_on_quotas(units, is_far=hour >= problem.proved_hours)
        if len(self.network.limit_rows):
            self._limit(self.network.rows(self.network.limit_rows))

    def _draw_on_quotas(self, units: list[Unit], is_far: bool) -> None:
        """A far hour has straight fuel curves, as it has straight costs."""
        draws = self.system.draws
        curved = [] if is_far else draws.curved_units.tolist()
        per_mw, per_running = draws.along_the_chords() if is_far else (draws.per_mw, draws.per_running)
        extra_fuel = variables(self.block, "extra_fuel", len(curved))
        for index, fuel in zip(curved, extra_fuel, strict=True):
            require(self.block, follow_fuel_curve, self, index, units[index].on[self.hour], fuel)
        at_min = per_mw * [unit.p_min[self.hour] for unit in units]
        counted = self.system.grid.limits.counted_units
        factors = np.hstack([at_min, per_mw, per_running[:, counted], draws.per_fuel[:, curved]])
        terms = [unit.on[self.hour] for unit in units] + self.output + self.running + extra_fuel
        drawn = [linear(row, terms, mw) for row, mw in zip(factors, draws.fixed_mw.tolist(), strict=True)]
        require(self.block, draw_on_quota, self, drawn)

    def _injected_by(self, variables: list[Term], injection: Injection) -> Injection:
        """These variables, one for each device, join the controls."""
        self.controls += variables
        return injection.of(np.arange(len(self.controls) - len(variables), len(self.controls)))

    def _plant_injections(self, units: list[Unit]) -> list[Injection]:
        controls, curtailable = self.system.controls, self.system.sources.curtailable
        at_min = controls.output.injection.times(self.system.units.p_min_mw)
        is_counted = np.isin(np.arange(len(units)), self.system.grid.limits.counted_units)
        curtailing = controls.used.injection.times(-np.ones(len(curtailable)))
        return [
            self._injected_by([unit.on[self.hour] for unit in units], at_min),
            self._injected_by(self.output, controls.output.injection),
            self._injected_by(self.charge, controls.charge.injection),
            self._injected_by(self.discharge, controls.discharge.injection),
            self._injected_by(self.curtailed, curtailing.of(spread(np.arange(len(self.curtailed)), curtailable))),
            self._injected_by(self.dc, controls.dc.injection),
            self._injected_by(self.running, self.system.running.of(spread(np.arange(len(self.running)), is_counted))),
        ]

    def _slack_injections(self) -> list[Injection]:
        """Add the variables for shedding and surplus, and for what a unit that must consume does not get."""
        units, sources, penalties = self.system.units, self.system.sources, self.system.penalties
        loads = slice(sources.renewables, None)
        demand = sources.demand[:, loads]
        consumers = np.flatnonzero(units.consumes)
        shed = variables(self.block, "shed", len(self.realisation[loads]), self.realisation[loads])
        surplus = variables(self.block, "surplus", self.network.islands)
        unfed = variables(self.block, "unfed", len(consumers), np.maximum(-units.p_min_mw[consumers], 0))
        self.imbalance += shed + surplus + unfed
        self.slack += zip(shed, (penalties.shed * demand.sum(axis=0)).tolist(), strict=True)
        self.slack += [(variable, penalties.surplus) for variable in surplus]
        self.slack += [(variable, penalties.shed) for variable in unfed]

        island = self.network.island
        by_bus = demand.tocoo()
        supply = np.bincount(units.bus, np.maximum(units.p_min_mw, 0), len(island))
        supply = supply + sources.must_take @ self.realisation
        supply = np.where(np.bincount(island, supply)[island] > 0, supply, 1)
        spilling = Injection(np.arange(len(island)), island, -supply / np.bincount(island, supply)[island])
        return [
            self._injected_by(unfed, Injection.at(units.bus[consumers])),
            self._injected_by(shed, Injection(by_bus.row, by_bus.col, by_bus.data)),
            self._injected_by(surplus, spilling),
        ]

    def storage_and_reserve_cost(self) -> Term:
        """The cost of using the stores, and of missing reserve. The likely cases outside the MILP share it."""
        prices = np.append(self.system.controls.charge.cost_per_mwh, self.system.controls.discharge.cost_per_mwh)
        return linear(prices, self.charge + self.discharge) + self.reserve_cost

    def renewable_and_link_cost(self) -> Term:
        """The cost of the renewables that are used, of those that are curtailed, and of the DC links."""
        cost = self.system.controls.used.cost_per_mwh
        curtailing = self.system.penalties.curtail - cost[self.curtailable]
        prices = np.append(curtailing, self.system.controls.dc.cost_per_mwh)
        return linear(prices, self.curtailed + self.dc, float(cost @ self.realisation))

    def _sum_of_controls(self, factors: Floats, constant: float) -> Term:
        used = np.flatnonzero(factors).tolist()
        controls = [self.controls[place] for place in used]
        return LinearExpression(constant=float(constant), linear_coefs=factors[used].tolist(), linear_vars=controls)

    def island_totals(self) -> Iterator[Term]:
        """The net injection of each island."""
        in_island = self.network.in_islands
        return map(self._sum_of_controls, in_island @ self.injection, in_island @ self.given_mw)

    def flows_on(self, rows: Monitored) -> Iterator[Term]:
        """These monitored rows, as expressions."""
        fixed_mw = rows.shift_factors @ self.given_mw + rows.at(self.network.idle_flow_mw)
        return map(self._sum_of_controls, rows.shift_factors @ self.injection, fixed_mw)

    def flows(self, controls: Floats) -> Floats:
        """(L,): the lines' flows at these values of the controls."""
        return self.network.flows(self.injection @ controls + self.given_mw)

    def limit_lines(self, numbers: Ints) -> None:
        """Add those of these monitored rows that have a limit in this hour. The user's limits are there already."""
        rows = self.network.rows(numbers)
        self._limit(rows.where(rows.is_in_force & (rows.limit < 0)))

    def _limit(self, rows: Monitored) -> None:
        require(self.block, limit_line_flow, self, rows)
        self.block.labels[limit_line_flow.__name__] += map(self.system.grid.name_of, rows.line.tolist())
        self.lines += rows.numbers.tolist()

    def new_slack(self, price: float) -> Term:
        """A variable for a violation, charged at this price."""
        (variable,) = variables(self.block, "excess", 1)
        self.slack.append((variable, price))
        return variable


def balance_power(dispatch: HourDispatch) -> Iterator[Term]:
    """The injections of each island add up to nothing."""
    for total in dispatch.island_totals():
        yield total == 0


def limit_line_flow(dispatch: HourDispatch, rows: Monitored) -> Iterator[Term]:
    """Each of these monitored rows stays within its limits."""
    # Where margins make a row's limits cross, the corner's cuts hold the rest as slack.
    limits = np.transpose([*np.sort([rows.low, rows.high], axis=0), dispatch.system.penalties.on(rows)]).tolist()
    for flow, (low, high, price) in zip(dispatch.flows_on(rows), limits, strict=True):
        passed = flow + dispatch.new_slack(price) - dispatch.new_slack(price)
        yield (low, passed, high) if np.isfinite(low + high) else passed <= high if np.isfinite(high) else passed >= low


def keep_link_schedule(dispatch: HourDispatch, forced_mw: Floats) -> Iterator[Term]:
    """A DC link whose range does not hold 0 carries at least the nearer end of that range."""
    for flow, mw in zip(dispatch.dc, forced_mw.tolist(), strict=True):
        if mw:
            short = dispatch.new_slack(dispatch.system.penalties.overload)
            dispatch.imbalance.append(short)
            yield (flow if mw > 0 else -flow) + short >= abs(mw)


def follow_fuel_curve(dispatch: HourDispatch, index: int, on: Term, extra_fuel: Term) -> Iterator[Term]:
    """The fuel beyond the first piece's slope lies above the line of each later piece."""
    steeper, width_mw = dispatch.system.draws.steeper[index], dispatch.system.units.segment_mw[index]
    offsets = steeper * np.cumsum(width_mw) - np.cumsum(steeper * width_mw)
    for rise, offset in zip(steeper[steeper > 0].tolist(), offsets[steeper > 0].tolist(), strict=True):
        yield extra_fuel >= rise * dispatch.output[index] - offset * on


def draw_on_quota(dispatch: HourDispatch, drawn: list[Term]) -> Iterator[Term]:
    """A quota's discharge follows its unit's output. That of a limit covers the limit's sum, with its starts."""
    storage, starts = dispatch.system.storage, iter(dispatch.start_draws)
    prices = dispatch.system.overdraw_prices().tolist()
    for store, price, mw in zip(np.flatnonzero(~storage.on_grid).tolist(), prices, drawn, strict=True):
        overdrawn = dispatch.new_slack(price)
        dispatch.imbalance.append(overdrawn)
        given = dispatch.discharge[store] + overdrawn
        yield given >= mw + next(starts) if storage.quota_limit[store] >= 0 else given == mw
