"""A folder that PyPSA's export_to_csv_folder wrote. Capacities are taken as they stand, never optimised."""

import io
import math
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError
from cosim.readers.files import read_text
from cosim.readers.series import Span
from cosim.readers.source import Item, Source, polynomial_cost

BASE_MVA = 100
STATIC = ("buses", "lines", "transformers", "links", "generators", "loads", "storage_units", "shunt_impedances")
DESCRIPTIVE = ("network", "snapshots", "carriers", "sub_networks", "shapes", "line_types", "transformer_types")
USED_SERIES = ("generators-p_max_pu", "generators-p_min_pu", "loads-p_set")
INPUT_SERIES = ("_pu", "_set", "_cost", "cost_quadratic", "inflow", "efficiency", "standing_loss")


class _Folder:
    def __init__(self, path: Path, span: Span) -> None:
        self.path, self.source = path, Source({"base_mva": BASE_MVA}, has_commitment_data=True)
        snapshots = self.table("snapshots")
        labels = snapshots.get("snapshot", snapshots.get("name", snapshots.index.to_series()))
        stamps = pd.to_datetime(labels, errors="coerce", format="ISO8601") if len(labels) > 1 else labels[:0]
        self.first = 0
        if len(stamps) and stamps.notna().all():
            if (stamps.diff().dropna() != pd.Timedelta(hours=1)).any():
                raise InputError(
                    f"{path / 'snapshots.csv'}: the snapshots are not one hour apart. Resample the network."
                )
            start: datetime = span.start or stamps.iloc[0].to_pydatetime()
            if not (stamps == start).any():
                raise InputError(f"{path / 'snapshots.csv'} has no snapshot {start}. Set `start` to one of them.")
            self.first, self.source.defaults["start"] = int(np.argmax(stamps == start)), start
        if len(labels) > 1:
            self.source.defaults["hours"] = min(len(labels) - self.first, 24)

    def table(self, name: str) -> Any:
        path = self.path / f"{name}.csv"
        if not path.is_file():
            return pd.DataFrame()
        return pd.read_csv(io.StringIO(read_text(path)), index_col=0, dtype=str, keep_default_na=False)

    def rows(self, name: str) -> list[tuple[str, Item]]:
        table = self.table(name)
        rows = [
            (str(label), {key: cell for key, cell in row.items() if cell != ""})
            for label, row in zip(table.index, table.to_dict("records") or [{}] * len(table), strict=True)
        ]
        growing = [label for label, row in rows if "True" in (row.get("p_nom_extendable"), row.get("s_nom_extendable"))]
        self.source.mention(growing, f"Extendable {name} keep their present size")
        if name in ("lines", "transformers"):
            return rows
        self.source.mention((label for label, row in rows if row.get("active") == "False"), f"Inactive {name} left out")
        return [(label, row) for label, row in rows if row.get("active") != "False"]

    def series(self, name: str) -> dict[str, Any]:
        return {str(label): values.astype(float).to_numpy()[self.first :] for label, values in self.table(name).items()}


def _value(row: Item, key: str, default: float = 0.0) -> float:
    return float(row.get(key, default))


def _lines(folder: _Folder, kv: dict[str, float]) -> list[Item]:
    lines = []
    for table in ("lines", "transformers"):
        for name, row in folder.rows(table):
            if "type" in row and not _value(row, "x"):
                raise InputError(
                    f"{folder.path / table}.csv: {name} has the type {row['type']} but no x. "
                    "Call calculate_dependent_values() before the export."
                )
            rating = _value(row, "s_nom")
            base = kv[row["bus0"]] ** 2 if table == "lines" else rating  # ohms, or per unit of s_nom
            limit = rating * _value(row, "s_max_pu", 1)
            lines.append(
                {"name": name, "from_bus": row["bus0"], "to_bus": row["bus1"]}
                | {"x_pu": _value(row, "x") * BASE_MVA / base, "r_pu": _value(row, "r") * BASE_MVA / base}
                | {"b_pu": _value(row, "b") * base / BASE_MVA, "limit_mw": limit if 0 < limit < math.inf else None}
                | {"tap": _value(row, "tap_ratio", 1), "shift_deg": _value(row, "phase_shift")}
                | {"in_service": row.get("active") != "False"}
            )
    folder.source.mention(
        (line["name"] for line in lines if not line["limit_mw"]), "With no s_nom, these are unlimited"
    )
    return lines


def _unit(name: str, row: Item) -> Item:
    size = _value(row, "p_nom")
    p_min, p_max = max(size * _value(row, "p_min_pu"), 0), size * _value(row, "p_max_pu", 1)
    unit = {"name": name, "bus": row["bus"], "p_min_mw": p_min, "p_max_mw": p_max}
    costs = [_value(row, key) for key in ("stand_by_cost", "marginal_cost", "marginal_cost_quadratic")]
    unit |= polynomial_cost(costs, p_min, p_max)
    unit |= {
        f"ramp_{way}_mw_per_h": size * _value(row, key) for way in ("up", "down") if (key := f"ramp_limit_{way}") in row
    }
    if row.get("committable") != "True":
        return unit | {"must_run": True}
    return unit | {
        "startup_cost": _value(row, "start_up_cost"),
        "startup_limit_mw": size * _value(row, "ramp_limit_start_up", 1),
        "shutdown_limit_mw": size * _value(row, "ramp_limit_shut_down", 1),
        "min_up_h": int(_value(row, "min_up_time")),
        "min_down_h": int(_value(row, "min_down_time")),
        "initial_h": int(_value(row, "up_time_before", 1) or -max(_value(row, "down_time_before"), 1)),
    }


def _add_generators(folder: _Folder) -> None:
    source, most, least = folder.source, folder.series("generators-p_max_pu"), folder.series("generators-p_min_pu")
    rows = folder.rows("generators")
    sized = [(name, row) for name, row in rows if _value(row, "p_nom") > 0 and _value(row, "sign", 1) > 0]
    source.mention(sorted({name for name, _ in rows} - {name for name, _ in sized}), "Left out, with no positive p_nom")
    fixed = {name for name in least if name in most and np.array_equal(least[name], most[name])}
    for name, row in sized:
        if name not in most:
            source.units.append(_unit(name, row))
            continue
        size, carrier = _value(row, "p_nom"), row.get("carrier", "wind")
        source.renewables.append(
            {"name": name, "bus": row["bus"], "capacity_mw": size, "forecast_mw": (most[name] * size).tolist()}
            | {"curtailable": name not in fixed, "kind": "wind" if "wind" in carrier.lower() else carrier}
        )
    source.mention((name for name in least if name not in fixed), "A p_min_pu that varies is not modelled")
    source.mention((name for name, row in sized if name in most and _value(row, "marginal_cost")), "Free as renewables")
    source.mention((name for name, row in sized if _value(row, "shut_down_cost")), "Shut-down costs are not modelled")


def _add_storage(folder: _Folder) -> None:
    for name, row in folder.rows("storage_units"):
        size, cyclic = _value(row, "p_nom"), row.get("cyclic_state_of_charge") == "True"
        folder.source.storage.append(
            {"name": name, "bus": row["bus"], "capacity_mwh": size * _value(row, "max_hours", 1)}
            | {"charge_mw": -size * _value(row, "p_min_pu", -1), "discharge_mw": size * _value(row, "p_max_pu", 1)}
            | {"charge_efficiency": _value(row, "efficiency_store", 1)}
            | {"discharge_efficiency": _value(row, "efficiency_dispatch", 1)}
            | ({} if cyclic else {"initial_mwh": _value(row, "state_of_charge_initial"), "final_mwh": 0})
        )
        extras = [key for key in ("standing_loss", "inflow", "marginal_cost") if _value(row, key)]
        folder.source.mention(extras, f"Not modelled for the store {name}")


def _read(path: Path, span: Span) -> Source:
    folder = _Folder(path, span)
    source, buses = folder.source, dict(folder.rows("buses"))
    details = {name: {"x": _value(row, "x"), "y": _value(row, "y")} for name, row in buses.items() if "x" in row}
    lines = _lines(folder, {name: _value(row, "v_nom", 1) for name, row in buses.items()})
    source.grid |= {"buses": list(buses), "lines": lines, "bus_details": details, "dc_lines": []}
    for name, row in folder.rows("links"):
        if (_value(row, "p_min_pu"), _value(row, "efficiency", 1)) != (-_value(row, "p_max_pu", 1), 1) or "bus2" in row:
            source.notes.append(f"The link {name} is left out: only lossless two-way links are modelled.")
        else:
            limit = _value(row, "p_nom") * _value(row, "p_max_pu", 1)
            source.grid["dc_lines"].append(
                {"name": name, "from_bus": row["bus0"], "to_bus": row["bus1"], "limit_mw": limit}
            )
    demand = folder.series("loads-p_set")
    for name, row in folder.rows("loads"):
        mw = np.asarray(demand.get(name, _value(row, "p_set"))) * -_value(row, "sign", -1)
        if (mw >= 0).all() or (mw > 0).any():
            source.loads.append({"name": name, "bus": row["bus"], "mw": np.maximum(mw, 0).tolist()})
        if (mw < 0).any():
            source.loads.append(
                {"name": f"{name} infeed", "shares": {row["bus"]: -1}, "mw": np.maximum(-mw, 0).tolist()}
            )
    _add_generators(folder)
    _add_storage(folder)
    for stem in sorted(file.stem for file in path.glob("*.csv")):
        if "-" not in stem and stem not in (*STATIC[:-1], *DESCRIPTIVE):
            source.mention(folder.table(stem).index, f"Not modelled, from {stem}.csv")
        elif "-" in stem and stem not in USED_SERIES and stem.endswith(INPUT_SERIES) and "mu_" not in stem:
            source.mention(folder.table(stem).columns, f"Not modelled, from {stem}.csv")
    return source


def read_pypsa(path: Path, span: Span) -> Source:
    try:
        return _read(path, span)
    except (KeyError, ValueError, TypeError, ZeroDivisionError) as error:
        raise InputError(f"{path} lacks a value that PyPSA writes ({error!r}). Export the network again.") from None
