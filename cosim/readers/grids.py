"""Pick the reader for a grid."""

import json
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.readers.files import check_size, read_text
from cosim.readers.instances.egret import read_egret
from cosim.readers.instances.pglib_uc import read_pglib_uc
from cosim.readers.instances.unit_commitment_jl import read_unit_commitment_jl
from cosim.readers.matpower.case import read_matpower
from cosim.readers.pandapower.files import builtin_net, net_from_excel, net_from_json
from cosim.readers.psse.case import read_psse
from cosim.readers.pypsa.files import folder_tables, netcdf_tables
from cosim.readers.pypsa.network import read_pypsa
from cosim.readers.rts_gmlc.files import data_folder, packaged_folder
from cosim.readers.rts_gmlc.system import read_rts_gmlc
from cosim.readers.source import Source
from cosim.readers.tables.series import Span

FORMATS = (
    "MATPOWER .m or .mat, pandapower .json or .xlsx, pglib-uc, UnitCommitment.jl or Egret .json, "
    "PSS/E .raw, PyPSA .nc, or a PyPSA or RTS-GMLC folder"
)


def from_net(net: Any, label: str, dropped: list[str] | None = None) -> Source:
    from cosim.readers.pandapower.net import read_net  # it loads pandapower

    source = read_net(net, label)
    source.warn(dropped or [], "A table of Python objects is not modelled, so these are not loaded")
    return source


def read_builtin(name: str, span: Span, as_operated: bool, reserves: bool | None) -> Source:
    if name == "rts_gmlc":
        return _read_folder(packaged_folder(), span, as_operated, reserves)
    return from_net(builtin_net(name), name)


def _read_folder(path: Path, span: Span, as_operated: bool, reserves: bool | None) -> Source:
    if folder := data_folder(path):
        return read_rts_gmlc(folder, span, as_operated, reserves)
    if (path / "buses.csv").is_file():
        return read_pypsa(path, folder_tables, span)
    raise InputError(f"{path} has neither PyPSA's buses.csv nor RTS-GMLC's gen.csv. Check grid.file.")


def _read_instance(path: Path, document: dict[str, Any], span: Span) -> Source | None:
    """None if the document is not a unit-commitment instance."""
    if "thermal_generators" in document:
        return read_pglib_uc(path, document)
    try:
        if {"Parameters", "Buses"} & document.keys():
            return read_unit_commitment_jl(path, document)
        if {"elements", "system"} & document.keys():
            return read_egret(path, document, span.start)
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(
            f"{path} has a value in a form that its format does not allow ({error!r}). Write the file again."
        ) from None
    return None


def _read_json(path: Path, span: Span) -> Source:
    try:
        document = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Write it again.") from None
    if isinstance(document, dict) and (source := _read_instance(path, document, span)):
        return source
    if not isinstance(document, dict) or not (document.get("_class") == "pandapowerNet" or "bus" in document):
        raise InputError(f"{path} is neither a pandapower net nor a unit-commitment instance. cosim reads {FORMATS}.")
    net, dropped = net_from_json(path, document)
    return from_net(net, str(path), dropped)


def read_grid_file(path: Path, span: Span, as_operated: bool, reserves: bool | None) -> Source:
    if path.is_dir():
        return _read_folder(path, span, as_operated, reserves)
    check_size(path)
    suffix = path.suffix.lower()
    if suffix in (".m", ".mat"):
        return read_matpower(path)
    if path.name.lower().endswith((".json", ".json.gz")):
        return _read_json(path, span)
    if suffix == ".xlsx":
        net, dropped = net_from_excel(path)
        return from_net(net, str(path), dropped)
    if suffix in (".nc", ".nc4"):
        return read_pypsa(path, netcdf_tables, span)
    if suffix in (".raw", ".rawx"):
        return read_psse(path)
    pickled = "A pickle can run code, so it is never loaded. " if suffix in (".p", ".pkl", ".pickle") else ""
    raise InputError(f"{path}: {pickled}cosim reads {FORMATS}.")
