"""A pandapower net in the inline form."""

from typing import Any

import pandas as pd
from pandapower.topology import connected_components, create_nxgraph

from cosim.errors import InputError
from cosim.readers.columns import any_of
from cosim.readers.pandapower.branches import add_lines, add_links
from cosim.readers.pandapower.columns import COLUMNS, HARMLESS, REFUSED
from cosim.readers.pandapower.loads import add_loads
from cosim.readers.pandapower.rows import Rows, elements_of, names_of
from cosim.readers.pandapower.units import add_storage, add_units
from cosim.readers.pandapower.voltages import add_voltages
from cosim.readers.source import Source


def read_net(net: Any, label: str) -> Source:
    for table in REFUSED:
        if table in net and len(net[table]) and net[table].in_service.any():
            names = ", ".join(names_of(net[table], f"{table} ").values())
            raise InputError(f"{label}: cosim cannot model {table} elements ({names}). Take them out of service.")
    try:
        rows = Rows(net)
    except Exception as error:  # pandapower raises many kinds for a net that it cannot solve
        raise InputError(
            f"{label}: pandapower finds no DC power flow for it ({error!r}). Look for a reactance of 0, "
            "or run pandapower.diagnostic on it."
        ) from None
    add_lines(rows)
    add_links(rows)
    add_storage(rows)
    add_loads(rows)
    add_units(rows)
    add_voltages(rows)
    source = rows.source
    source.mention((f"{name} is {bus}" for name, bus in source.same_bus.items()), "Closed switches join buses")
    _name_what_is_not_modelled(rows)
    return source


def _name_what_is_not_modelled(rows: Rows) -> None:
    net = rows.net
    source = rows.source
    harmless = any_of(HARMLESS)
    for name, table in net.items():
        if not isinstance(table, pd.DataFrame) or not len(table) or name in REFUSED or harmless.fullmatch(name):
            continue
        if name in COLUMNS:
            COLUMNS[name].check(source, name, ((element.name, element.row) for element in elements_of(table, name)))
        else:
            source.name_unread(names_of(table, f"{name} ").values(), f"The table {name}")
    uneven = net.impedance[net.impedance.xft_pu != net.impedance.xtf_pu]
    source.name_unread(names_of(uneven, "impedance ").values(), "impedance.xtf_pu")
    sharing = _external_grids_that_share_an_island(rows)
    source.cannot_model(
        "ext_grid.va_degree", sharing, "ext_grid.va_degree", "external grids in one island trade freely"
    )


def _external_grids_that_share_an_island(rows: Rows) -> list[str]:
    external = rows.net.ext_grid[rows.net.ext_grid.in_service.astype(bool)]
    if len(external) < 2:
        return []
    islands = connected_components(create_nxgraph(rows.without_injections))
    island_of = {bus: place for place, island in enumerate(islands) for bus in island}
    sharing = external[external.bus.map(island_of).duplicated(keep=False)]
    return list(names_of(sharing, "ext_grid ").values())
