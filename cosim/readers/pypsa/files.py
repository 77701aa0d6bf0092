"""PyPSA's CSV folders and netCDF files as plain tables, without PyPSA."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.readers.files import check_size, read_text

Tables = dict[str, pd.DataFrame]  # such as generators, and generators-p_max_pu for a series
TEXT = dict.fromkeys(("name", "bus", "type", "carrier", *(f"bus{port}" for port in range(10))), str)


def folder_tables(path: Path) -> Tables:
    tables = {}
    for file in sorted(path.glob("*.csv")):
        text = read_text(file)
        types = TEXT | {0: str} if "-" not in file.stem else None
        tables[file.stem] = pd.read_csv(
            io.StringIO(text), index_col=0, dtype=types, keep_default_na=False, na_values=["", "nan", "NaN"]
        )
    return tables


def _text(value: Any) -> Any:
    return value.decode() if isinstance(value, bytes) else value


def _decoded(values: Any, attributes: dict[str, Any]) -> Any:
    if values.dtype.kind == "S" and values.dtype.itemsize == 1 and values.ndim == 2:  # netCDF 3 spells text by letter
        return np.array([b"".join(letters).decode() for letters in values], dtype=object)
    if values.dtype.kind in "OS":
        return np.array([_text(value) for value in values.ravel()], dtype=object).reshape(values.shape)
    unit, since, origin = str(_text(attributes.get("units", ""))).partition(" since ")
    if since:
        return (pd.Timestamp(origin) + pd.to_timedelta(values.astype(float), unit=unit)).to_numpy()
    values = values.astype(values.dtype.newbyteorder("="))
    return values.astype(bool) if _text(attributes.get("dtype")) == "bool" else values


def _variables(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        if file.read(3) == b"CDF":
            from scipy.io import netcdf_file

            with netcdf_file(path, mmap=False) as classic:
                return {name: _decoded(item.data, item._attributes) for name, item in classic.variables.items()}
    import h5py

    with h5py.File(path) as modern:
        own = [name for name in modern if isinstance(modern.get(name, getlink=True), h5py.HardLink)]
        items = {name: modern[name] for name in own if isinstance(modern[name], h5py.Dataset)}
        check_size(path, unpacked=sum(item.nbytes for item in items.values()))
        return {name: _decoded(item[()], dict(item.attrs)) for name, item in items.items() if item.ndim}


def netcdf_tables(path: Path) -> Tables:
    """generators_i has the names, generators_p_nom is a column, and generators_t_p_max_pu is a table of series."""
    try:
        found = _variables(path)
    except (OSError, ValueError, TypeError, IndexError) as error:
        raise InputError(f"{path} cannot be read as netCDF ({error}). Write it again with export_to_netcdf.") from None
    if "buses_i" not in found:
        raise InputError(f"{path} has no buses, so it is not a PyPSA network. Write it with export_to_netcdf.")
    lists = [name.removesuffix("_i") for name in found if name.endswith("_i") and "_t_" not in name]
    tables = {name: pd.DataFrame(index=found[f"{name}_i"]) for name in lists}
    tables["snapshots"] = pd.DataFrame({"snapshot": found.get("snapshots", [])})
    for name, values in found.items():
        owners = [owner for owner in (*lists, "snapshots") if name.startswith(f"{owner}_")]
        owner = max(owners, key=len, default=None)
        key = name.removeprefix(f"{owner}_")
        if owner and key.startswith("t_") and f"{name}_i" in found:
            tables[f"{owner}-{key[2:]}"] = pd.DataFrame(values, columns=found[f"{name}_i"])
        elif owner and key != "i" and not key.startswith("t_"):
            tables[owner][key] = values
        elif name in ("investment_periods", "scenario"):
            tables[name] = pd.DataFrame(index=values)
    return tables
