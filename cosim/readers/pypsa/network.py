"""A PyPSA network in the inline form. Capacities are taken as they stand, never optimised."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.readers.pypsa.branches import BASE_MVA, add_lines, add_links
from cosim.readers.pypsa.files import Tables
from cosim.readers.pypsa.fuels import add_fuels
from cosim.readers.pypsa.generators import add_generators
from cosim.readers.pypsa.rows import BY_SNAPSHOT, Rows
from cosim.readers.pypsa.storage import add_storage
from cosim.readers.source import Source
from cosim.readers.tables.series import Span


def read_pypsa(path: Path, read_tables: Callable[[Path], Tables], span: Span) -> Source:
    try:
        return _read(path, read_tables(path), span)
    except (KeyError, ValueError, TypeError, ZeroDivisionError) as error:
        raise InputError(f"{path} lacks a value that PyPSA writes ({error!r}). Export the network again.") from None


def _read(path: Path, tables: Tables, span: Span) -> Source:
    source = Source({"base_mva": BASE_MVA}, has_commitment_data=True)
    rows = Rows(path, tables, span, source)
    buses = rows["buses"]
    source.grid["buses"] = list(buses)
    source.grid["bus_details"] = {
        name: {"x": row["x"], "y": row.get("y", 0)} for name, row in buses.items() if "x" in row
    }
    add_lines(rows, buses)
    _add_loads(rows)
    unlimited_mw = source.unlimited_mw(_installed_mw(rows))
    add_links(rows, unlimited_mw)
    add_generators(rows, unlimited_mw)
    add_fuels(rows)
    add_storage(rows, unlimited_mw)
    source.tell_names_apart(transformer=source.grid["lines"][len(rows["lines"]) :])
    source.mention(rows["shunt_impedances"], "Shunts do not change a DC dispatch")
    if any("energy_limit_mwh" in unit for unit in source.units) and rows.hours > 24:
        source.notes.append("e_sum_max limits the energy over the hours that are run, not over all snapshots.")
    _share_out_minima(source, min(span.needed, rows.hours) / rows.all_hours if rows.has_series else 1)
    return source


def _share_out_minima(source: Source, share: float) -> None:
    """e_sum_min is for all snapshots, of which this share is run."""
    units = [unit for unit in source.units if "energy_min_mwh" in unit] if share < 1 else []
    for unit in units:
        unit["energy_min_mwh"] *= share
    source.mention(
        (unit["name"] for unit in units), f"These must give {share:.2%} of e_sum_min, the run's share of the snapshots"
    )


def _add_loads(rows: Rows) -> None:
    for name, row in rows["loads"].items():
        by_snapshot = row.get("p_set" + BY_SNAPSHOT)
        mw = np.asarray(row.get("p_set", 0) if by_snapshot is None else by_snapshot) * -row.get("sign", -1)
        rows.source.add_load(name, {row["bus"]: 1}, mw, 60 if by_snapshot is None else 60 // rows.per_hour)


def _installed_mw(rows: Rows) -> float:
    tables = ("generators", "links", "storage_units")
    sizes = [row.get("p_nom", 0) for table in tables for row in rows.without_series(table).values()]
    return float(sum(filter(math.isfinite, sizes)))
