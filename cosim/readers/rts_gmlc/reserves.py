"""The reserve products of RTS-GMLC, which reserves.csv describes, and those of Prescient, which it knows by name."""

from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.readers.rts_gmlc.records import Record, records
from cosim.readers.rts_gmlc.series import Series
from cosim.readers.source import Item, Source

REQUIREMENT = "Requirement (MW)"
PRESCIENT: dict[str, Item] = {
    "Spin_Up": {"within_min": 10},
    "Reg_Up": {"within_min": 5},
    "Reg_Down": {"within_min": 5, "direction": "down"},
    "Flex_Up": {"within_min": 20, "own_ramp": True},
    "Flex_Down": {"within_min": 20, "own_ramp": True, "direction": "down"},
}


def _listed(cell: object) -> list[str]:
    """The items of a cell such as (1,2,3)."""
    return [item.strip() for item in str(cell).strip("()").split(",")]


def _described(source: Source, row: Record, buses: list[Record], generators: list[Record]) -> Item:
    areas, kinds = _listed(row["Eligible Regions"]), _listed(row["Eligible Device SubCategories"])
    able = {item["name"] for item in source.units + source.storage}
    eligible = {item["GEN UID"]: item["Category"] for item in generators if item["Category"] in kinds}
    if any(name not in able for name in eligible):
        source.warnings.append("Units hold all of the reserve, though the data also allows it from renewables.")
    return {
        "direction": row["Direction"].lower(),
        "within_min": row["Timeframe (sec)"] / 60,
        "providers": [name for name in eligible if name in able],
        "buses": [bus["Bus ID"] for bus in buses if bus["Area"] in areas],
    }


def _by_its_name(source: Source, name: str, buses: list[Record]) -> Item | None:
    """Such as Spin_Up for the system, and Spin_Up_R1 for area 1."""
    kind, _, area = name.partition("_R")
    there = [bus["Bus ID"] for bus in buses if not area or bus.get("Area") == area]
    if kind not in PRESCIENT or not there:
        source.cannot_model("reserves", [name], f"A reserve that is none of {', '.join(PRESCIENT)}, or of no area,")
        return None
    keys = PRESCIENT[kind] | {"providers": [unit["name"] for unit in source.units], "buses": there}
    if kind.startswith("Reg"):
        keys["most_mw"] = {
            unit["name"]: (np.max(unit["p_max_mw"]) - np.min(unit["p_min_mw"])) / 2 for unit in source.units
        }
    return keys


def _is_switched_on(tables: Path, name: str) -> bool:
    """simulation_objects.csv may list the products whose constant requirement holds."""
    settings = records(tables / "simulation_objects.csv", optional=True)
    listed = (
        _listed(row.get("DAY_AHEAD", "")) for row in settings if row["Simulation_Parameters"] == "Reserve_Products"
    )
    return all(name.partition("_R")[0] in kinds for kinds in listed)


def add_reserves(
    source: Source, tables: Path, series: Series, buses: list[Record], generators: list[Record], needs_a_file: bool
) -> None:
    path = tables / "reserves.csv"
    if needs_a_file and not path.is_file():
        raise InputError(
            f"grid.reserves needs {path}, which is not there. The extra `rts` lacks it, "
            "so download RTS-GMLC, and name it in grid.file."
        )
    rows = {row["Reserve Product"]: row for row in records(path, optional=True)}
    for name in dict.fromkeys([*rows, *(() if needs_a_file else series.reserves)]):
        row = rows.get(name)
        if not series.files(name, "Requirement")[0] and not _is_switched_on(tables, name):
            source.mention([name], "simulation_objects.csv does not list these reserves, so they are not held")
            continue
        is_described = row is not None and row.get("Eligible Regions") is not None
        keys = _described(source, row, buses, generators) if row and is_described else _by_its_name(source, name, buses)
        if keys:
            mw = series.ahead(series.forecast(name, "Requirement", row.get(REQUIREMENT) if row else None))
            source.reserves.append({"name": name, "mw": mw.tolist()} | keys)
    names = {product["name"] for product in source.reserves}
    for product in source.reserves:
        if (kind := product["name"].partition("_R")[0]) != product["name"] and kind in names:
            product["counts_toward"] = [kind]
