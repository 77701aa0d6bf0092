"""PyPSA's CSV folders and netCDF files as plain tables, without PyPSA."""

import io
import re
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.errors import InputError
from cosim.readers.files import check_size, read_text

Tables = dict[str, pd.DataFrame]  # such as generators, and generators-p_max_pu for a series
PIECEWISE = "-pw"  # ends the name of a table of curves, which has two columns for each element
TEXT = dict.fromkeys(
    ("name", "bus", "type", "carrier", "carrier_attribute", *(f"bus{port}" for port in range(10))), str
)


def folder_tables(path: Path) -> Tables:
    tables = {}
    for file in sorted(path.glob("*.csv")):
        text = read_text(file)
        types = TEXT | {0: str} if "-" not in file.stem else None
        header = [0, 1] if file.stem.endswith(PIECEWISE) else 0
        tables[file.stem] = pd.read_csv(
            io.StringIO(text),
            header=header,
            index_col=0,
            dtype=types,
            keep_default_na=False,
            na_values=["", "nan", "NaN"],
        )
    return tables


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
