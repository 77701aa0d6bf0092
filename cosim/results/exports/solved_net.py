"""One hour of a run as a solved pandapower net, with all that an AC power flow needs."""

from dataclasses import replace
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.checks.ac.grid import AcCase, AcFlow, AcGrid
from cosim.checks.files import RunFiles, value_in
from cosim.checks.network import OwnNetwork, build_network, opened, run_ac, run_dc
from cosim.errors import InputError
from cosim.results.store.finished import Stored
from cosim.schema.sections import GridSection


def _name_and_rate(own: OwnNetwork, grid: GridSection, hour: int) -> None:
    """With these ratings, loading_percent is the flow at 1 pu over `limit_mw`, and 0 for a line without one."""
    net = own.net
    net.bus["name"] = grid.buses
    for branch, line in zip(own.branches, grid.lines, strict=True):
        table = net[branch.table]
        limit = value_in(line.limit_mw or np.inf, hour)
        table.at[branch.index, "name"] = line.name
        if branch.table == "line":
            kv = net.bus.vn_kv.at[table.from_bus.at[branch.index]]
            table.at[branch.index, "max_i_ka"] = limit / (np.sqrt(3) * kv)
        else:  # pandapower rates the current on each side by that side's rated voltage
            table.at[branch.index, "df"] = limit / grid.base_mva * max(line.tap, 1)
    for place, shunts in own.charging.items():
        net.shunt.loc[list(shunts), "name"] = f"charging of {grid.lines[place].name}"


class _Hour:
    """Its rows of the tables, and its net."""

    def __init__(self, results: Stored, hour: int) -> None:
        self._run = run = RunFiles(results)
        self._hour, self._section = hour, GridSection.model_validate(run.grid)
        self._grid = AcGrid(self._section, run.scenario, per_hour=1)
        self._place = {name: index for index, name in enumerate(self._section.buses or [])}
        tables = {name: results[name] for name in ("units", "renewables", "storage", "buses", "lines")}
        self._rows = {name: rows[rows.hour == hour].set_index(rows.columns[2]) for name, rows in tables.items()}
        own = build_network(self._section, run.has_ac)
        _name_and_rate(own, self._section, hour)
        self.net = opened(own, run.lines_out(hour))

    def _buses_of(self, table: str) -> list[int]:
        return list(self._grid.plant.bus[self._grid.plant.part[table]].tolist())

    def _links(self) -> list[tuple[str, int, int, float, float]]:
        """Each is turned to run the way that its power does: its name, its ends, its MW and its efficiency."""
        found = []
        for link in self._section.dc_lines:
            start, end = self._place[link.from_bus], self._place[link.to_bus]
            mw, efficiency = self._rows["lines"].flow_mw[link.name], value_in(link.efficiency, self._hour)
            back = (link.name, end, start, -mw * efficiency, 1 / efficiency)
            found.append(back if mw < 0 else (link.name, start, end, mw, efficiency))
        return found

    def _served_mw(self) -> Floats:
        buses = self._rows["buses"]
        return np.asarray(buses.load_mw - buses.shed_mw + buses.surplus_mw)

    def _case(self) -> AcCase:
        units, renewables, stores, buses = (self._rows[name] for name in ("units", "renewables", "storage", "buses"))
        plant_mw = [units.mw, renewables.used_mw, stores.discharge_mw - stores.charge_mw, -self._served_mw()]
        injection_mw = self._grid.plant.by_bus(np.concatenate(plant_mw).astype(float))
        for _, start, end, mw, efficiency in self._links():
            np.add.at(injection_mw, [start, end], [-mw, mw * efficiency])
        case = self._grid.case_in(
            self._run, self._hour, units.on.to_numpy() > 0, buses.shed_mw.to_numpy(), injection_mw
        )
        used_pu = np.asarray(buses.get("set_point_pu", case.set_point_pu), dtype=float)
        return replace(case, set_point_pu=np.where(np.isnan(used_pu), case.set_point_pu, used_pu))

    def _add_plant(self, case: AcCase) -> None:
        """Only a gen can hold a voltage. So all other Mvar at a bus come from one more gen, which has no MW."""
        import pandapower

        net, plant = self.net, self._grid.plant
        units, renewables, stores = (self._rows[name] for name in ("units", "renewables", "storage"))
        of_units = plant.part["units"]
        if len(units):
            keys = {"name": list(units.index), "in_service": (units.on > 0).tolist()}
            least, most = plant.range_mvar(np.ones(plant.part["buses"].start, dtype=bool))[:, of_units]
            pandapower.create_gens(net, self._buses_of("units"), units.mw.tolist(), **keys, **_limits(least, most))
        is_other = np.arange(len(plant.bus)) >= of_units.stop
        least, most = (plant.by_bus(np.where(is_other, mvar, 0)) for mvar in case.range_mvar)
        if len(buses := np.flatnonzero((least != 0) | (most != 0))):
            names = [f"Mvar at {name}" for name in net.bus.name[buses]]
            pandapower.create_gens(net, buses, 0.0, name=names, **_limits(least[buses], most[buses]))
        if len(renewables):
            used_mw = renewables.used_mw.tolist()
            pandapower.create_sgens(net, self._buses_of("renewables"), used_mw, name=list(renewables.index))
        for store, bus, item in zip(
            stores.itertuples(), self._buses_of("storage"), self._run.scenario["storage"], strict=True
        ):
            level, mw = 100 * store.energy_mwh / (item["capacity_mwh"] or np.inf), store.charge_mw - store.discharge_mw
            pandapower.create_storage(net, bus, mw, item["capacity_mwh"], soc_percent=level, name=store.Index)

    def _add_the_rest(self, case: AcCase) -> None:
        import pandapower

        net, served_mw = self.net, self._served_mw() - self._run.has_ac * self._grid.shunt_mw
        if len(buses := np.flatnonzero((served_mw != 0) | (case.load_mvar != 0))):
            pandapower.create_loads(net, buses, served_mw[buses], case.load_mvar[buses], name=list(net.bus.name[buses]))
        no_mvar = {f"{limit}_q_{end}_mvar": 0.0 for limit in ("min", "max") for end in ("from", "to")}
        for name, start, end, mw, efficiency in self._links():
            pandapower.create_dcline(net, start, end, mw, 100 * (1 - efficiency), 0, 1, 1, name=name, **no_mvar)
        for reference in case.references.values():
            pandapower.create_ext_grid(net, reference)
        net.bus["min_vm_pu"], net.bus["max_vm_pu"] = self._grid.least_pu, self._grid.most_pu

    def _hold(self, voltage_pu: Floats) -> None:
        net = self.net
        for table in (net.gen, net.ext_grid):
            table["vm_pu"] = voltage_pu[table.bus]
        for end in ("from", "to"):
            net.dcline[f"vm_{end}_pu"] = voltage_pu[net.dcline[f"{end}_bus"]]

    def _solve_as(self, flow: AcFlow) -> None:
        """Each gen first holds the voltage that it reached, and then gets its set-point and its own Mvar back.

        Without an AC solution, the net has no results.
        """
        net, case, plant = self.net, flow.case, self._grid.plant
        reached_pu = np.where(np.isnan(flow.voltage_pu), case.set_point_pu, np.abs(flow.voltage_pu))
        self._hold(reached_pu)
        if not (flow.has_converged and case.references and run_ac(net, flow.voltage_pu)):
            self._hold(case.set_point_pu)
            return
        units = plant.part["units"]
        others = plant.by_bus(np.where(np.arange(len(plant.bus)) < units.stop, 0, flow.device_mvar))
        net.res_gen["q_mvar"] = np.append(flow.device_mvar[units], others[net.gen.bus[units.stop :]])
        net.res_ext_grid["q_mvar"] = flow.missing_mvar[net.ext_grid.bus]
        holds = (plant.by_bus(np.less(*case.range_mvar) + 0.0) > 0) & ~net.bus.index.isin(net.ext_grid.bus)
        self._hold(np.where(holds, case.set_point_pu, reached_pu))

    def solved(self) -> Any:
        import pandapower

        net, case = self.net, self._case()
        self._add_plant(case)
        self._add_the_rest(case)
        self._hold(case.set_point_pu)
        flow = self._grid.solve(case) if self._run.has_ac else None
        if flow:
            self._solve_as(flow)
        elif case.references:
            run_dc(net)
        limits_hold = not (flow and np.any(np.abs(flow.missing_mvar) > tolerances.POWER_MW))
        pandapower.set_user_pf_options(net, enforce_q_lims=limits_hold, calculate_voltage_angles=True)
        net.res_bus = net.res_bus.reindex(net.bus.index).assign(lam_p=self._rows["buses"].price.to_numpy())
        return net


def _limits(least_mvar: Floats, most_mvar: Floats) -> dict[str, Any]:
    """pandapower has NaN for no limit."""
    ends = np.array([least_mvar, most_mvar])
    return dict(zip(("min_q_mvar", "max_q_mvar"), np.where(np.isinf(ends), np.nan, ends), strict=True))


def solved_net(results: Stored, hour: int) -> Any:
    summary = results.summary
    if summary["command"] != "run":
        raise InputError(f"{results.folder} holds the results of {summary['command']}. Only a run has a network.")
    if hour not in range(1, summary["hours"] + 1):
        raise InputError(f"{results.folder} has no hour {hour!r}. Give a whole number from 1 to {summary['hours']}.")
    return _Hour(results, hour).solved()
