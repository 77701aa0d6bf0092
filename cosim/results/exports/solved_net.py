"""One hour of a run as a solved pandapower net."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cosim.checks.files import RunFiles, value_in
from cosim.checks.network import NOMINAL_KV, OwnNetwork, add_slacks, build_network, opened, run_dc
from cosim.checks.rows import Item
from cosim.errors import InputError
from cosim.results.store.finished import Stored
from cosim.schema.sections import GridSection


def _name_and_rate(own: OwnNetwork, grid: GridSection, hour: int) -> None:
    """With these ratings, loading_percent is the flow over `limit_mw`, and 0 for a line without one."""
    net = own.net
    net.bus["name"] = grid.buses
    for branch, line in zip(own.branches, grid.lines, strict=True):
        table = net[branch.table]
        limit = value_in(line.limit_mw or np.inf, hour)
        table.at[branch.index, "name"] = line.name
        if branch.table == "line":
            table.at[branch.index, "max_i_ka"] = limit / (np.sqrt(3) * NOMINAL_KV)
        else:  # pandapower rates the current on each side by that side's rated voltage
            table.at[branch.index, "df"] = limit / grid.base_mva * max(line.tap, 1)


def _add_links(net: Any, grid: GridSection, flows: pd.DataFrame, place: dict[str, int], hour: int) -> None:
    """Each is turned to run the way that its power does."""
    import pandapower

    for link in grid.dc_lines:
        mw = flows.flow_mw[link.name]
        ends = [place[link.from_bus], place[link.to_bus]]
        efficiency = value_in(link.efficiency, hour)
        if mw < 0:
            mw = -mw * efficiency
            ends = ends[::-1]
            efficiency = 1 / efficiency
        pandapower.create_dcline(net, *ends, mw, 100 * (1 - efficiency), 0, 1, 1, name=link.name)


def solved_net(results: Stored, hour: int) -> Any:
    import pandapower

    summary = results.summary
    if summary["command"] != "run":
        raise InputError(f"{results.folder} holds the results of {summary['command']}. Only a run has a network.")
    if hour not in range(1, summary["hours"] + 1):
        raise InputError(f"{results.folder} has no hour {hour!r}. Give a whole number from 1 to {summary['hours']}.")
    run = RunFiles(results)
    grid = GridSection.model_validate(run.grid)
    own = build_network(grid)
    place = {name: index for index, name in enumerate(grid.buses or [])}
    _name_and_rate(own, grid, hour)
    net = opened(own, [index for index, line in enumerate(grid.lines) if hour in run.outages[line.name]])

    def rows(table: str, items: Sequence[Item] | None = None) -> pd.DataFrame:
        found = results[table]
        found = found[found.hour == hour].set_index(found.columns[2])
        return found if items is None else found.assign(at=[place[item["bus"]] for item in items])

    units, stores, renewables = (rows(name, run.scenario[name]) for name in ("units", "storage", "renewables"))
    buses = rows("buses")
    if len(units):
        pandapower.create_gens(
            net, units["at"].tolist(), units.mw.tolist(), name=list(units.index), in_service=(units.on > 0).tolist()
        )
    if len(renewables):
        pandapower.create_sgens(
            net, renewables["at"].tolist(), renewables.used_mw.tolist(), name=list(renewables.index)
        )
    for store, item in zip(stores.itertuples(), run.scenario["storage"], strict=True):
        level = 100 * store.energy_mwh / (item["capacity_mwh"] or np.inf)
        pandapower.create_storage(
            net,
            store.at,
            store.charge_mw - store.discharge_mw,
            item["capacity_mwh"],
            soc_percent=level,
            name=store.Index,
        )
    served = buses.load_mw - buses.shed_mw + buses.surplus_mw
    if len(served := served[served != 0]):
        pandapower.create_loads(net, [place[bus] for bus in served.index], served.tolist(), name=list(served.index))
    _add_links(net, grid, rows("lines"), place, hour)
    net = add_slacks(net, units.sort_values("mw", ascending=False, kind="stable")["at"].tolist())
    run_dc(net)
    net.res_bus["lam_p"] = buses.price.to_numpy()
    return net
