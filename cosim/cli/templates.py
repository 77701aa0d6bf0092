"""`cosim init`: bundled examples, and a first scenario for a user's grid."""

import json
import os
import re
from importlib.resources import files
from pathlib import Path

import cosim
from cosim.errors import InputError, OutputError
from cosim.results.folder import write_atomically

TEMPLATE = """\
# `cosim check` on this file lists what was read from the grid, and what was assumed.
grid: {{file: {grid}}}
{start}
# hours: 24

# The file's bus loads hold in every hour, unless a profile multiplies them:
# load_profile: {{file: load.csv, column: factor}}

# Commitment data that the file lacks comes from a size rule, unless your table has it.
# The table needs a `name` column, and any keys of a unit, such as p_min_mw or min_up_h:
# unit_table: {{file: units.csv}}

# Wind farms and batteries join those of the file:
# add:
#   renewables:
#     - {{name: W1, bus: {bus}, capacity_mw: 100, forecast_mw: {{file: wind.csv, column: W1}}}}
#   storage:
#     - {{name: B1, bus: {bus}, charge_mw: 20, discharge_mw: 20, capacity_mwh: 80}}

# How far each renewable may be from its forecast:
# uncertainty: {{set: box, deviation: 0.3}}

operator: {{name: radp, mip_gap: 0.005}}
"""


def examples() -> dict[str, str]:
    found = [item for item in files("cosim_scenarios").iterdir() if item.name.endswith(".yaml")]
    return {item.name.removesuffix(".yaml"): item.read_text(encoding="utf-8") for item in sorted(found, key=str)}


def _create(path: Path, text: str) -> Path:
    if path.exists():
        raise OutputError(f"{path} exists already, and cosim overwrites nothing. Move it, or use another folder.")
    write_atomically(path, text)
    return path


def copy_example(name: str) -> Path:
    """Also copies the example that it extends, unless the working folder has it."""
    bundled, name = examples(), name.removesuffix(".yaml")
    if name not in bundled:
        raise InputError(f"There is no example {name}. Choose from: {', '.join(bundled)}.")
    path = _create(Path(f"{name}.yaml"), bundled[name])
    if (base := re.search(r"^extends: (\S+)", bundled[name], re.M)) and not Path(base[1]).exists():
        copy_example(base[1])
    return path


def start_for_grid(grid: Path) -> Path:
    from cosim.readers.rts_gmlc import data_folder  # it loads pandas

    start = {"start": "2020-04-26"} if grid.is_dir() and data_folder(grid) else {}
    buses = cosim.build(grid={"file": grid}, **start).system.grid.buses  # a file that cannot run gets its errors now
    relative = Path(os.path.relpath(grid)) if grid.resolve().anchor == Path.cwd().anchor else grid.resolve()
    line = f"start: {start['start']}" if start else "# start: 2024-03-25T00:00"
    text = TEMPLATE.format(grid=json.dumps(relative.as_posix()), start=line, bus=json.dumps(buses[0]))
    return _create(Path(f"{grid.resolve().stem}.yaml"), text)
