"""The unit in a column's header, and the factor that makes MW of it."""

import re

from cosim.errors import InputError
from cosim.readers.tables.table import Table
from cosim.readers.tables.time_columns import HOUR_S
from cosim.schema.elements import SeriesFile

POWER_OR_ENERGY = re.compile(r"(?<![a-z])([kMG])W(h?)(?![a-z])", re.I)
RATE = re.compile(r"/|(?<![a-z])(per|pro)(?![a-z])", re.I)  # as in MWh/h
PREFIXES = {"k": 0.001, "m": 1, "g": 1000}


def _unit(table: Table, source: SeriesFile) -> re.Match[str] | None:
    """None if the column names no unit, or if the user gave a factor."""
    place = table.position(source.column)
    for label in (table.units[place] if table.units else "", table.headers[place]):
        if unit := POWER_OR_ENERGY.search(label):
            return None if "factor" in source.model_fields_set or RATE.search(label, unit.end()) else unit
    return None


def is_energy_per_row(table: Table, source: SeriesFile) -> bool:
    unit = _unit(table, source)
    return bool(unit and unit[2])


def factor_to_mw(table: Table, source: SeriesFile, step_s: int, warnings: list[str]) -> float:
    """Energy in rows under an hour is converted. Any other unit than MW is named, and needs a factor."""
    unit = _unit(table, source)
    if unit is None:
        return source.factor
    prefix, is_energy = unit.groups()
    factor = PREFIXES[prefix.lower()] * (HOUR_S // step_s if is_energy else 1)
    if is_energy and step_s < HOUR_S:
        warnings.append(
            f"{table.path.name}: {source.column} is in {unit[0]} for each {step_s / 60:g} minutes, so it is multiplied "
            f"by {factor:g} to give MW. If it holds MW already, set `factor: 1` beside `file`."
        )
        return factor
    if factor != 1:
        text = f"{source.column} is in {unit[0]}, but is taken as MW. Set `factor: {factor:g}` beside `file`."
        if table.units:
            raise InputError(f"{table.path}: {text}")
        warnings.append(f"{table.path.name}: {text}")
    return 1.0
