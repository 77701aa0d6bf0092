"""Load pandapower's JSON and Excel files without the objects in them, since building those would run code."""

import inspect
import json
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.errors import InputError
from cosim.readers.files import check_size
from cosim.schema.messages import nearest

TABLE_KEYS = ("_object", "orient", "dtype", "index_name", "column_name", "is_multiindex", "is_multicolumn")
HARMLESS = {"numpy": ("int", "float", "bool", "array"), "builtins": ("tuple", "set", "frozenset", "complex")}


def holds_object(value: Any) -> bool:
    """Whether pandapower would import a module to rebuild this value, also from JSON inside text."""
    if isinstance(value, str) and value.lstrip()[:1] in ("{", "[", '"'):
        try:
            return holds_object(json.loads(value))
        except ValueError:
            return "_module" in value or "\\u" in value
    if isinstance(value, dict):
        plain = str(value.get("_class")).startswith(HARMLESS.get(str(value.get("_module")), ()))
        return ("_module" in value and not plain) or any(map(holds_object, value.values()))
    return isinstance(value, list) and any(map(holds_object, value))


def _is_kept(path: Path, name: str, holds_code: bool, dropped: list[str]) -> bool:
    """Objects may sit in tables that the DC model does not use. Anywhere else, the file is refused."""
    if holds_code and name not in ("controller", "output_writer", "protection") and "characteristic" not in name:
        raise InputError(f"{path}: '{name}' holds Python objects, and cosim runs no code from a file. Remove them.")
    if holds_code:
        dropped.append(name)
    return not holds_code


def net_from_json(path: Path, document: dict[str, Any]) -> tuple[Any, list[str]]:
    """The net, and the names of the tables that were left out."""
    import pandapower

    tables: dict[str, Any] = {}
    dropped: list[str] = []
    try:
        content = document.get("_object", document)
        for name, value in (json.loads(content) if isinstance(content, str) else content).items():
            if isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame"):
                table = {key: value[key] for key in TABLE_KEYS if key in value}
                json.loads(table["_object"])  # pandas would take other text for a path
                if _is_kept(path, name, holds_object(table), dropped) and value["_class"] == "DataFrame":
                    tables[name] = table | {"_module": "pandas.core.frame", "_class": "DataFrame"}
            elif _is_kept(path, name, holds_object(value), dropped):
                tables[name] = value
        clean = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": tables}
        with warnings.catch_warnings(action="ignore"):
            return pandapower.from_json_string(json.dumps(clean), convert=True), dropped
    except InputError:
        raise
    except Exception as error:  # pandapower raises many kinds for a damaged file
        raise InputError(f"{path}: pandapower cannot read it ({error}). Write it again with to_json.") from None


def net_from_excel(path: Path) -> tuple[Any, list[str]]:
    from pandapower.convert_format import convert_format
    from pandapower.io_utils import from_dict_of_dfs

    check_size(path)
    dropped: list[str] = []
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = pd.read_excel(path, sheet_name=None, index_col=0, engine="openpyxl")
            if "bus" not in sheets:
                raise InputError(f"{path} has no sheet 'bus', so it is not a pandapower net. Write it with to_excel.")
            kept = {
                name: sheet
                for name, sheet in sheets.items()
                if _is_kept(path, name, holds_object(sheet.to_numpy().tolist()), dropped)
            }
            net = from_dict_of_dfs(kept)
            convert_format(net)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: pandapower cannot read it ({error}). Write it again with to_excel.") from None
    return net, dropped


def builtin_net(name: str) -> Any:
    import pandapower
    from pandapower import networks

    makers = {
        key: maker
        for key, maker in vars(networks).items()
        if inspect.isfunction(maker) and maker.__module__.startswith("pandapower.networks") and key[0] != "_"
    }
    if name not in makers:
        raise InputError(f"grid.builtin is {name}, which pandapower does not have. {nearest(name, makers)}")
    try:
        with warnings.catch_warnings(action="ignore"):
            net = makers[name]()
    except TypeError:
        net = None
    if not isinstance(net, pandapower.pandapowerNet):
        raise InputError(f"grid.builtin is {name}, which is not a ready-made network. Try case118.")
    return net
