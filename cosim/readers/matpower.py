"""MATPOWER cases. A .m file is read as text and never run."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.readers.files import check_size, read_text
from cosim.readers.source import Item, Source, emergency_rating, label, piecewise_cost, polynomial_cost, unique_names

COLUMNS = {"baseMVA": 1, "bus": 13, "gen": 10, "branch": 11, "gencost": 4, "dcline": 11, "dclinecost": 4}
LABELS = ("version", "areas", "bus_name", "gen_name", "gentype", "genfuel", "branch_name")
ISOLATED = 4
ASSIGNMENT = re.compile(r"^[ \t]*\w+\.([\w.]+)[ \t]*=[ \t]*(\[[^\]]*\]|\{[^}]*\}|[^;\n]*)[ \t]*;?", re.M)


def _matrix(text: str, name: str, path: Path, line: int) -> Floats:
    rows: list[list[float]] = []
    for offset, physical in enumerate(re.sub(r"\.\.\..*\n", " ", text.strip("[] \t")).split("\n")):
        for cells in filter(None, (row.replace(",", " ").split() for row in physical.split(";"))):
            try:
                rows.append([float(cell) for cell in cells])
            except ValueError as error:
                raise InputError(f"{path}, line {line + offset}: mpc.{name}: {error}. Write plain numbers.") from None
            if not name.endswith("cost") and len(cells) != len(rows[0]):
                raise InputError(
                    f"{path}, line {line + offset}: this row of mpc.{name} has {len(cells)} values, "
                    f"but the first has {len(rows[0])}. Mend the row."
                )
    width = max(map(len, rows), default=0)
    return np.array([row + [np.nan] * (width - len(row)) for row in rows]).reshape(len(rows), width)


def _parse_m(path: Path) -> dict[str, Any]:
    text = re.sub(r"^\s*%\{\s*$.*?^\s*%\}\s*$", lambda m: "\n" * m[0].count("\n"), read_text(path), flags=re.M | re.S)
    text = re.sub(r"('[^'\n]*')|[%#].*", lambda match: match[1] or "", text)
    fields: dict[str, Any] = {}
    for match in ASSIGNMENT.finditer(text):
        line = text.count("\n", 0, match.start(2)) + 1
        fields[match[1]] = _matrix(match[2], match[1], path, line) if match[1] in COLUMNS else match[2]
    rest = ASSIGNMENT.sub(lambda match: "\n" * match[0].count("\n"), text)
    for line, code in enumerate(rest.split("\n"), 1):
        if not re.fullmatch(r"\s*(function\b.*|end|return)?[\s;]*", code):
            raise InputError(
                f"{path}, line {line}: '{code.strip()[:60]}' is code or an unfinished table, and cosim runs no code. "
                "Load the case in MATPOWER and write it out with savecase."
            )
    return fields


def _parse_mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    check_size(path)
    try:
        content = loadmat(path, simplify_cells=True)
    except Exception:  # scipy raises many kinds for a damaged file
        raise InputError(f"{path} cannot be read as a MATLAB file. Save it with the option -v7.") from None
    fields = next((value for value in content.values() if isinstance(value, dict) and "bus" in value), content)
    return {
        name: np.atleast_2d(np.real(value)).astype(float) if name in COLUMNS else value
        for name, value in fields.items()
        if not name.startswith("_") and np.size(value)
    }


def _table(fields: dict[str, Any], name: str, path: Path, required: bool = False) -> Floats:
    table: Floats = fields.get(name, np.zeros((0, 0)))
    if not table.size and required:
        raise InputError(
            f"{path} has no mpc.{name}, so it is not a MATPOWER case of version 2. Write it with savecase."
        )
    if table.size and table.shape[1] < COLUMNS[name]:
        raise InputError(f"{path}: mpc.{name} has {table.shape[1]} columns, but needs {COLUMNS[name]}. Add the rest.")
    return table.reshape(-1, max(table.shape[1], COLUMNS[name]))


def _name(number: float) -> str:
    return f"{number:.15g}"


def _cost(source: Source, name: str, row: Floats, p_min: float, p_max: float) -> Item:
    count = int(row[3])
    if row[0] == 1:
        cost = piecewise_cost(source, name, row[4 : 4 + 2 * count].reshape(-1, 2).tolist(), p_min, p_max)
    else:
        cost = polynomial_cost(source, name, row[4 : 4 + count][::-1].tolist(), p_min, p_max)
    return cost | {key: float(row[place]) for place, key in ((1, "startup_cost"), (2, "shutdown_cost")) if row[place]}


def _ramps(row: Floats) -> Item:
    """From the longest of the times for which the file gives a ramp: 30 minutes, 10 minutes or one."""
    given = [
        per_hour * row[place] for place, per_hour in ((18, 2), (17, 6), (16, 60)) if len(row) > place and row[place] > 0
    ]
    ramp = float(given[0]) if given and np.isfinite(given[0]) else None
    return dict.fromkeys(("ramp_up_mw_per_h", "ramp_down_mw_per_h"), ramp) if given else {}


def _angle_limits(row: list[float]) -> Item:
    """Two zeros, and 360 degrees or more, mean no limit."""
    ends = dict(zip(("angle_min_deg", "angle_max_deg"), row[11:13], strict=False))
    return {key: angle for key, angle in ends.items() if any(ends.values()) and abs(angle) < 360}


def _add_links(source: Source, dcline: Floats, costs: Floats, isolated: set[float]) -> None:
    ample = source.ample_mw()
    losses = dict[str, float]()
    for number, row in enumerate(dcline.tolist()):
        name = f"DC{number + 1}"
        low, high = np.nan_to_num(row[9:11], neginf=-ample, posinf=ample)
        fixed_loss, loss = [*row[15:], 0, 0][:2]
        if row[2] <= 0 or isolated & {row[0], row[1]} or not (low or high):
            source.mention([name], "DC lines that are out of service, or can carry nothing, are left out")
            continue
        link = {
            "name": name,
            "from_bus": _name(row[0]),
            "to_bus": _name(row[1]),
            "limit_mw": max(-low, high),
            "efficiency": 1 - loss,
        }
        if number < len(costs):
            terms = [*costs[number, 4 : 4 + int(costs[number, 3])][::-1], 0, 0]
            link["cost_per_mwh"] = terms[1] * (costs[number, 0] == 2)
            other = costs[number, 0] != 2 or any([terms[0], *terms[2:]])
            source.warn(
                [name] * int(other), "Any part of mpc.dclinecost but the linear term of a polynomial", "it is left out"
            )
        plain = low == -high and not loss and not link.get("cost_per_mwh")
        source.grid["dc_lines"].append(link | ({} if plain else {"min_mw": low, "max_mw": high}))
        losses[_name(row[1])] = losses.get(_name(row[1]), 0) + fixed_loss
    source.add_bus_loads("DC losses", losses)


def _add_units(source: Source, gen: Floats, gencost: Floats, live: set[float], path: Path) -> None:
    if len(gencost) and len(gencost) < len(gen):
        raise InputError(f"{path}: mpc.gencost has {len(gencost)} rows for {len(gen)} generators. Add the rest.")
    for row, cost in enumerate(gencost[: len(gen)], 1):
        if cost[0] not in (1, 2) or np.isfinite(cost[4:]).sum() < cost[3] * (3 - cost[0]):
            raise InputError(f"{path}: row {row} of mpc.gencost has an unknown model or too few values. Mend it.")
    names = np.array([f"G{number}" for number in range(1, len(gen) + 1)])
    working = (gen[:, 7] > 0) & np.isin(gen[:, 0], list(live))
    kept = working & ((gen[:, 8] != 0) | (gen[:, 9] != 0))
    ample = source.ample_mw(-float(gen[kept & (gen[:, 9] < 0) & np.isfinite(gen[:, 9]), 9].sum()))
    for position in np.flatnonzero(kept):
        name = str(names[position])
        p_max, p_min = np.nan_to_num(gen[position, 8:10], posinf=ample, neginf=-ample).tolist()
        unit = {"name": name, "bus": _name(gen[position, 0]), "p_min_mw": p_min, "p_max_mw": p_max} | _ramps(
            gen[position]
        )
        source.units.append(unit | (_cost(source, name, gencost[position], p_min, p_max) if len(gencost) else {}))
    for bus, v_set in gen[working][:, [0, 5]].tolist():
        if v_set > 0 and _name(bus) in source.grid["bus_details"]:
            source.grid["bus_details"][_name(bus)]["v_set_pu"] = v_set
    source.mention(names[~working], "Generators that are out of service are left out")
    source.mention(names[working & ~kept], "Generators that can give nothing are left out")
    source.mention(names[kept & np.isinf(gen[:, 8:10]).any(axis=1)], f"An infinite Pmax or Pmin counts as {ample:g} MW")


def _add_fuels(source: Source, genfuel: Any, count: int) -> None:
    fuels = re.findall(r"'([^']*)'", genfuel) if isinstance(genfuel, str) else np.ravel(genfuel).tolist()
    for unit in source.units if len(fuels) == count else ():
        unit["fuel"] = label(fuels[int(unit["name"][1:]) - 1])


def read_matpower(path: Path) -> Source:
    fields = _parse_m(path) if path.suffix.lower() == ".m" else _parse_mat(path)
    bus = _table(fields, "bus", path, True)
    branch = _table(fields, "branch", path)
    gen = _table(fields, "gen", path)
    isolated = set(bus[bus[:, 1] == ISOLATED, 0].tolist())
    used = bus[bus[:, 1] != ISOLATED]
    names = unique_names([f"{_name(row[0])}-{_name(row[1])}" for row in branch])
    lines = [
        {"name": name, "from_bus": _name(row[0]), "to_bus": _name(row[1]), "r_pu": row[2], "x_pu": row[3]}
        | {"b_pu": row[4], "limit_mw": row[5] if 0 != row[5] != np.inf else None, "tap": row[8] or 1}
        | {"shift_deg": row[9], "in_service": row[10] > 0 and not isolated & {row[0], row[1]}}
        | _angle_limits(row)
        | emergency_rating(row[5], row[7], row[6])
        for name, row in zip(names, branch.tolist(), strict=True)
    ]
    details = {
        _name(row[0]): {"load_mvar_per_mw": row[3] / row[2] if row[2] else 0, "shunt_mvar": row[5]}
        | ({"v_max_pu": row[11], "v_min_pu": row[12]} if 0 <= row[12] < row[11] < np.inf else {})
        for row in used.tolist()
    }
    grid = {"base_mva": float(_table(fields, "baseMVA", path, True)[0, 0]), "buses": list(map(_name, bus[:, 0]))}
    source = Source(grid | {"lines": lines, "bus_details": details, "dc_lines": []})
    source.add_bus_loads("bus loads", {_name(row[0]): row[2] for row in used.tolist()})
    source.add_bus_loads("shunts", {_name(row[0]): row[4] for row in used.tolist()})
    source.mention(map(_name, sorted(isolated)), "Buses marked as isolated are left without their loads and branches")
    _add_units(source, gen, _table(fields, "gencost", path), set(gen[:, 0].tolist()) - isolated, path)
    _add_fuels(source, fields.get("genfuel", ()), len(gen))
    _add_links(source, _table(fields, "dcline", path), _table(fields, "dclinecost", path), isolated)
    others = [f"mpc.{name}" for name in fields if name not in (*COLUMNS, *LABELS)]
    source.warn(others, "A field beyond MATPOWER's standard case", "dispatch goes on without these")
    return source
