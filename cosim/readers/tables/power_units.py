"""The unit in a column's header, and the factor that makes MW, MWh or a price for a MWh of it."""

import re
from typing import Literal, NamedTuple

from cosim.errors import InputError
from cosim.readers.tables.table import Table
from cosim.schema.elements import SeriesFile

Quantity = Literal["power", "energy", "price", "money", "switch", "number"]  # a price is for a MWh
POWER_OR_ENERGY = re.compile(r"(?<![a-z\d])(?<!\d )([kMG])W(h?)(?![a-z\d])", re.I)  # neither KW1 nor a size of 500 kW
ENDS_THE_LABEL = re.compile(r"\s*([\])/].*)?")
RATE = re.compile(r"[\s_]*(?:/|(?:per|pro)(?![a-z]))[\s_]*([a-z\d]*)", re.I)  # as in MWh/h
CENTS = re.compile(r"(?<![a-z])(c|ct|cts|cents?|¢|p|pence|[øö]re)[\s_]*(/|per|pro)", re.I)
PREFIXES = {"k": 0.001, "m": 1, "g": 1000}


class Conversion(NamedTuple):
    factor: float
    is_energy_per_row: bool = False  # the factor then gives MWh in the row's own time
    unit: str = ""  # as the header has it


def _unit(table: Table, column: str) -> re.Match[str] | None:
    """KW and GW are also short for words, so they count only at the end of a label or of its brackets."""
    place = table.position(column)
    for label in (table.units[place] if table.units else "", table.headers[place]):
        for unit in POWER_OR_ENERGY.finditer(label):
            if unit[0].upper() not in ("KW", "GW") or unit[0] == "kW" or ENDS_THE_LABEL.fullmatch(label, unit.end()):
                return unit
    return None


def conversion(table: Table, source: SeriesFile, quantity: Quantity) -> Conversion:
    """A `factor` of the user's is the whole of it."""
    unit = _unit(table, source.column)
    if unit is None or "factor" in source.model_fields_set or quantity not in ("power", "energy", "price"):
        return Conversion(source.factor)
    size, is_energy, rate = PREFIXES[unit[1].lower()], bool(unit[2]), RATE.match(unit.string, unit.end())
    if quantity == "price":
        cents = CENTS.search(unit.string, 0, unit.start())
        return Conversion((0.01 if cents else 1) / size, unit=f"{cents[1] if cents else 'money'} for a {unit[0]}")
    if rate and rate[1].lower() in ("h", "hr", "hour"):
        return Conversion(size, unit=unit[0] + rate[0])
    if rate and (is_energy or size != 1):
        raise InputError(
            f"{table.path}: {source.column} is in {unit[0]}{rate[0]}, which cosim cannot convert. "
            "Set `factor` beside `file`."
        )
    return Conversion(size, is_energy and quantity == "power", unit[0])
