"""PyPSA's CSV folders and netCDF files as plain tables, without PyPSA."""

import io
import re
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.errors import InputError
from cosim.readers.files import check_size, read_text
from cosim.readers.pypsa.columns import COLUMNS

Tables = dict[str, pd.DataFrame]  # such as generators, and generators-p_max_pu for a series
PIECEWISE = "-pw"  # ends the name of a table of curves, which has two columns for each element
TEXT = dict.fromkeys(
    ("name", "bus", "type", "carrier", "carrier_attribute", *(f"bus{port}" for port in range(10))), str
)


def _read_table(file: Path) -> pd.DataFrame:
    """PyPSA would take a table of another form for elements that have all their defaults."""
    text, is_series = read_text(file), "-" in file.stem
    first = text.partition("\n")[0].partition(",")[0].strip('" \r')
    names = ("", "name", file.stem.replace("_", ""))  # older versions write the kind, such as StorageUnit
    is_of_pypsa = file.stem.partition("-")[0] in COLUMNS
    if is_of_pypsa and (
        re.search("[;\t]", first) or not (is_series or any(n.startswith(first.lower()) for n in names))
    ):
        raise InputError(
            f"{file} begins with '{first}'. PyPSA's tables have commas between their cells, their headers in the first "
            "row, and the names in the first column. Save it so."
        )
    table = pd.read_csv(
        io.StringIO(text),
        header=[0, 1] if file.stem.endswith(PIECEWISE) else 0,
        index_col=0,
        dtype=None if is_series else TEXT | {0: str},
        keep_default_na=False,
        na_values=["", "nan", "NaN"],
        skipinitialspace=True,
    )
    if is_of_pypsa and not is_series:
        table = table.rename(columns=lambda header: header.strip().lower())
    return table[table.index.notna() | table.notna().any(axis=1)]


def folder_tables(path: Path) -> Tables:
    return {file.stem: _read_table(file) for file in sorted(path.glob("*.csv"))}


def _variables(path: Path) -> dict[str, Any]:
    import xarray

    with xarray.open_dataset(path, engine="netcdf4") as file:
        check_size(path, unpacked=file.nbytes)
        return {str(name): item.to_numpy() for name, item in file.variables.items() if item.ndim}


def netcdf_tables(path: Path) -> Tables:
    """generators_i has the names, generators_p_nom is a column, and generators_t_p_max_pu is a table of series."""
    try:
        found = _variables(path)
    except (OSError, ValueError, TypeError, IndexError) as error:
        raise InputError(f"{path} cannot be read as netCDF ({error}). Write it again with export_to_netcdf.") from None
    if "buses_i" not in found:
        raise InputError(f"{path} has no buses, so it is not a PyPSA network. Write it with export_to_netcdf.")
    lists = [name.removesuffix("_i") for name in found if name.endswith("_i") and not re.search("_(t|pw)_", name)]
    tables = {name: pd.DataFrame(index=found[f"{name}_i"]) for name in lists}
    tables["snapshots"] = pd.DataFrame({"snapshot": found.get("snapshots", [])})
    for name, values in found.items():
        owners = [owner for owner in (*lists, "snapshots") if name.startswith(f"{owner}_")]
        owner = max(owners, key=len, default=None)
        key = name.removeprefix(f"{owner}_")
        if owner and key.startswith("t_") and f"{name}_i" in found:
            tables[f"{owner}-{key[2:]}"] = pd.DataFrame(values, columns=found[f"{name}_i"])
        elif owner and key.startswith("pw_") and f"{name}_attr_i" in found:
            columns = pd.MultiIndex.from_product([found[f"{name}_i"], found[f"{name}_attr_i"]])
            tables[f"{owner}-{key[3:]}{PIECEWISE}"] = pd.DataFrame(values.reshape(len(values), -1), columns=columns)
        elif owner and key != "i" and not key.startswith(("t_", "pw_")):
            tables[owner][key] = values
        elif name in ("investment_periods", "scenario"):
            tables[name] = pd.DataFrame(index=values)
    return tables
