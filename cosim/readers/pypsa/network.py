"""A PyPSA network in the inline form. Sizes are taken as they stand, or as PyPSA chose them."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.readers.plant import name_hourly_commitment
from cosim.readers.pypsa.branches import BASE_MVA, add_lines, add_links
from cosim.readers.pypsa.constraints import add_sums, counted_carriers
from cosim.readers.pypsa.files import Tables
from cosim.readers.pypsa.fuels import add_fuels
from cosim.readers.pypsa.generators import add_generators
from cosim.readers.pypsa.rows import BY_SNAPSHOT, Rows
from cosim.readers.pypsa.storage import add_storage
from cosim.readers.pypsa.voltages import add_voltages
from cosim.readers.source import Item, Source
from cosim.readers.tables.series import Span


def read_pypsa(path: Path, read_tables: Callable[[Path], Tables], span: Span) -> Source:
    try:
        return _read(path, read_tables(path), span)
    except (KeyError, ValueError, TypeError, ZeroDivisionError) as error:
        raise InputError(f"{path} lacks a value that PyPSA writes ({error!r}). Export the network again.") from None


def _read(path: Path, tables: Tables, span: Span) -> Source:
    source = Source({"base_mva": BASE_MVA}, has_commitment_data=True)
    rows = Rows(path, tables, span, source)
    buses = rows.read("buses")
    source.grid["buses"] = list(buses)
    source.grid["bus_details"] = {
        name: {"x": row["x"], "y": row.get("y", 0)} for name, row in buses.items() if "x" in row
    }
    transformers = add_lines(rows, buses)
    loads = rows.read("loads")
    _add_loads(rows, loads)
    generators, links, storage_units = (rows.read(name) for name in ("generators", "links", "storage_units"))
    sizes_mw = [row["size"] for table in (generators, links, storage_units) for row in table.values()]
    unlimited_mw = source.unlimited_mw(sum(filter(math.isfinite, sizes_mw)))
    constraints = rows.read("global_constraints")
    counted = {carrier for constraint in constraints.values() for carrier in counted_carriers(rows, constraint)}
    add_links(rows, links, unlimited_mw)
    add_generators(rows, generators, counted, unlimited_mw)
    add_fuels(rows, generators)
    add_sums(rows, constraints, generators)
    stores, shunts = rows.read("stores"), rows.read("shunt_impedances")
    add_storage(rows, storage_units, stores, unlimited_mw)
    plant = {"generators": generators, "storage_units": storage_units, "stores": stores}
    add_voltages(rows, buses, plant | {"loads": loads, "shunt_impedances": shunts})
    if rows.snapshots.per_hour > 1:
        name_hourly_commitment(source)
    source.tell_names_apart(transformer=transformers)
    source.mention(shunts, "As in PyPSA's optimize, shunts draw no power")
    return source


def _add_loads(rows: Rows, loads: dict[str, Item]) -> None:
    for name, row in loads.items():
        by_snapshot = row.get("p_set" + BY_SNAPSHOT)
        mw = np.asarray(row.get("p_set", 0) if by_snapshot is None else by_snapshot) * -row.get("sign", -1)
        every_min = 60 if by_snapshot is None else 60 // rows.snapshots.per_hour
        rows.source.add_load(name, {row["bus"]: 1}, mw, every_min)
