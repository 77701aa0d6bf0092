"""Put a scenario's elements together: the grid file's, the user's own, the unit table and single edits."""

import unicodedata
from typing import Any, TypeVar

import numpy as np

from cosim.readers.source import Source
from cosim.readers.tables.files import read_table
from cosim.readers.tables.numbers import is_empty
from cosim.readers.tables.table import Table, fold
from cosim.scenario.loading import find_element
from cosim.schema.elements import Event, Limit, Load, Renewable, Reserve, Section, Store, TableFile, Unit
from cosim.schema.messages import SINGULAR, Problems, first_few, nearest
from cosim.schema.origins import Located, Origin
from cosim.schema.other_names import our_key_for
from cosim.schema.sections import ELEMENT_LISTS, UNIT_LISTS, Additions, GridSection, ScenarioFile, Security

SECTIONS: dict[str, type[Section]] = {"units": Unit, "storage": Store, "loads": Load, "renewables": Renewable}
REPLACES = {
    "cost_per_mwh": "cost_curve cost_curves",
    "cost_curve": "cost_per_mwh cost_curves",
    "cost_curves": "cost_per_mwh cost_curve",
    "startup_cost": "startup_costs",
    "startup_costs": "startup_cost",
    "fuel_per_mwh": "fuel_curve",
    "fuel_curve": "fuel_per_mwh",
    "startup_fuel": "startup_fuels",
    "startup_fuels": "startup_fuel",
    "x_pu": "ac_x_pu",
    "bus": "shares",
    "shares": "bus",
}
Item = TypeVar("Item", bound=Section)


def apply_defaults(spec: ScenarioFile, source: Source) -> None:
    """Take the source's values for what the scenario leaves out."""
    rule = spec.uncertainty
    for key, value in source.defaults.items():
        section, _, name = key.rpartition(".")
        owner = getattr(spec, section) if section else spec
        overruled = key == "uncertainty.coverage" and (rule.deviation is not None or rule.set == "history")
        if name not in owner.model_fields_set and not overruled:
            setattr(owner, name, value)


def _is_about(limit: dict[str, Any], elements: set[str], fuels: set[str | None]) -> bool:
    """A file's limit goes with its elements, if the scenario replaces all of those."""
    named = {name for key in ("flow", "output", "co2") for name in limit.get(key, ())}
    return bool(named & elements or fuels.intersection(limit.get("fuel", ())))


def stop_for_the_unmodelled(spec: ScenarioFile, source: Source, label: str, problems: Problems) -> list[str]:
    """Returns a warning for each such thing that grid.ignore has."""
    grid, warnings, missing = spec.grid, [], []
    for (key, what, effect), names in (source.unmodelled | (source.beyond_ac if spec.has_ac else {})).items():
        listed = list(dict.fromkeys(names))
        if key in grid.ignore:
            warnings.append(f"{what} is not modelled, so {effect}: {', '.join(listed)}.")
        else:
            missing.append(key)
            text = f"{what} is not modelled, and could change the result: {first_few(listed, 8)}."
            problems.messages.append(f"{label}: {text} With {key} ignored, {effect}.")
    if missing:
        line = f"grid.ignore: [{', '.join(dict.fromkeys(grid.ignore + missing))}]"
        problems.messages.append(f"{problems.file}: to go on without what is not modelled, set {line}")
    return warnings


def take_from(spec: ScenarioFile, source: Source, label: str, problems: Problems) -> None:
    """Fill in the grid, and each section that the scenario does not have."""
    origin = Origin(label)
    own = spec.grid
    for key in sorted({"buses", "lines", "base_mva"} & own.model_fields_set):
        problems.add(own, key, f"grid.{key} cannot stand beside a grid file. Remove it; `edits` can change a line.")
    spec.grid = problems.validate(GridSection, Located(origin, _located(source.grid, origin)))
    for details in spec.grid.bus_details.values() if spec.loads is not None else ():  # they go with the file's loads
        details.load_mvar = details.shunt_mw = None
    for bus, details in own.bus_details.items():
        keys = {key: getattr(details, key) for key in details.model_fields_set}
        spec.grid.bus_details[bus] = spec.grid.bus_details.get(bus, details).model_copy(update=keys)
    if "dc_lines" in own.model_fields_set:
        spec.grid.dc_lines = own.dc_lines
    wanted = {name: getattr(source, name) for name in SECTIONS if getattr(spec, name) is None}
    given = problems.validate(Additions, Located(origin, _located(wanted, origin)))
    products = [problems.validate(Reserve, Located(origin, product)) for product in source.reserves]
    spec.reserves = products + spec.reserves
    if source.lost_lines and "security" not in spec.model_fields_set:
        spec.security = problems.validate(Security, Located(origin, {"lines": source.lost_lines}))
    kept = [*source.grid.get("lines", []), *(item for items in wanted.values() for item in items)]
    kept += [] if "dc_lines" in own.model_fields_set else source.grid.get("dc_lines", [])
    names = {item["name"] for item in kept} if source.events or source.limits else set()
    own_limits = {limit.name for limit in spec.limits + spec.add.limits}
    labels = {unit.get("fuel") for unit in wanted.get("units", ())}
    of_the_file = [
        limit for limit in source.limits if limit["name"] not in own_limits and _is_about(limit, names, labels)
    ]
    spec.limits = [problems.validate(Limit, Located(origin, limit)) for limit in of_the_file] + spec.limits
    outages = [problems.validate(Event, Located(origin, event)) for event in source.events if event["outage"] in names]
    spec.events = outages + spec.events
    for name in wanted:
        setattr(spec, name, getattr(given, name))


def _located(sections: dict[str, Any], origin: Origin) -> dict[str, Any]:
    """The same sections, with each element marked as coming from there."""
    marked = dict(sections)
    for name, items in sections.items():
        if isinstance(items, list):
            marked[name] = [Located(origin, item) if isinstance(item, dict) else item for item in items]
    return marked


def add_own(spec: ScenarioFile, same_bus: dict[str, str]) -> None:
    """Append the section `add`, and give every element a name and the bus's main name."""
    for name in SECTIONS:
        setattr(spec, name, [*(getattr(spec, name) or []), *getattr(spec.add, name)])
    spec.limits = spec.limits + spec.add.limits
    spec.add = Additions()
    spec.grid.buses = spec.grid.buses or ["1"]
    if not spec.loads and any(
        isinstance(mw := unit.p_min_mw, float | list) and np.min(mw, initial=0) < 0 for unit in spec.elements("units")
    ):
        spec.loads = [Load(name="no fixed load", bus=spec.grid.buses[0], mw=0.0)]
    for number, load in enumerate(spec.elements("loads"), 1):
        load.name = load.name or f"load {number}"
    for name in SECTIONS:
        for item in spec.elements(name):
            if item.bus in same_bus:
                item.bus = same_bus[item.bus]
    for product in spec.reserves:
        if product.buses:
            product.buses = [same_bus.get(bus, bus) for bus in product.buses]


def _changed(item: Item, changes: dict[str, Any], origin: Origin, owner: str, problems: Problems) -> Item:
    data = Located(item.origin() or origin, {key: getattr(item, key) for key in item.model_fields_set})
    data.origins = {key: found for key in data if (found := item.origin(key))} | dict.fromkeys(changes, origin)
    for replaced in " ".join(REPLACES.get(key, "") for key in changes).split():
        data.pop(replaced, None)
    data |= changes
    trial = Problems(problems.file)
    with trial.collecting():
        changed = trial.validate(type(item), data, owner)
    problems.messages += trial.messages
    return item if trial.messages else changed


def _plain_name(name: str) -> str:
    """An accent may be stored in its letter or after it."""
    return unicodedata.normalize("NFC", name).strip()


def _unit_columns(table: Table, problems: Problems, notes: list[str], warnings: list[str]) -> dict[str, list[Any]]:
    """The table's cells, by the key of a unit that each column sets."""
    keys = {fold(header.replace("(", " ").replace(")", "")): header for header in table.headers if header}
    columns: dict[str, list[Any]] = {}
    for key, header in keys.items():
        if key in ("name", "bus", "must_run", "must_rest", "fuel", "in_service", "energy_period"):
            columns[key] = ["" if cell is None else str(cell).strip() for cell in table.cells(header)]
        elif key in Unit.model_fields and key not in UNIT_LISTS:
            with problems.collecting():
                columns[key] = table.numbers(header)
        elif hint := nearest(key, Unit.model_fields).partition("Choose")[0]:
            hint = our_key_for(key, list(Unit.model_fields)) or hint
            problems.messages.append(f"{table.path}: the column {header} is not a key that it can hold. {hint}")
        elif meant := our_key_for(key, list(Unit.model_fields)):
            warnings.append(f"{table.path.name}: the column {header} is not a key of a unit, and is not used. {meant}")
        else:
            notes.append(f"{table.path.name}: the column {header} is not a key of a unit, and is not used.")
    return columns


def apply_unit_table(
    spec: ScenarioFile, source: TableFile, problems: Problems, notes: list[str], warnings: list[str]
) -> None:
    table = read_table(source, "name")
    notes += table.notes
    units = spec.elements("units")
    columns = _unit_columns(table, problems, notes, warnings)
    positions = {_plain_name(unit.name): position for position, unit in enumerate(units)}
    seen = dict[str, int]()
    names = [_plain_name(name) for name in columns.pop("name")]
    if not names:
        problems.messages.append(f"{table.path} has no rows under its header. Add a row for each unit to change.")
    for key, cells in columns.items():
        if empty := [name for name, cell in zip(names, cells, strict=True) if is_empty(cell)]:
            notes.append(f"{table.path.name}: {key} is empty, so the table does not set it, for {', '.join(empty)}.")
    for row, name in enumerate(names):
        if not name:
            problems.messages.append(f"{table.where(row)}: the name is empty. Name a unit, or remove the row.")
        elif name not in positions:
            problems.messages.append(f"{table.where(row)}: there is no unit {name}. {nearest(name, positions)}")
        elif seen.setdefault(name, row) != row:
            problems.messages.append(f"{table.where(row)}: unit {name} has a row already. Keep one.")
        else:
            changes = {key: cells[row] for key, cells in columns.items() if not is_empty(cells[row])}
            unit = units[positions[name]]
            units[positions[name]] = _changed(unit, changes, Origin(table.where(row)), f"unit {name}", problems)


def apply_edits(spec: ScenarioFile, edits: dict[str, Any], problems: Problems) -> None:
    """Each edit is section.element.key; the key of a series file, or a name in a limit's sum, may follow."""
    for key, value in edits.items():
        section = next((section for section in ELEMENT_LISTS if key.startswith(f"{section}.")), None)
        label, _, field = key.removeprefix(f"{section}.").rpartition(".")
        if section is None or not label:
            problems.add(spec, "edits", f"{key} does not name a value of an element. Write it as units.NAME.p_max_mw.")
            continue
        items = spec.elements(section)
        kind = SINGULAR[section.removeprefix("grid.")]
        position = find_element(items, label)
        if position is None and (position := find_element(items, label.rpartition(".")[0])) is not None:
            series = label.rpartition(".")[2]
            old = getattr(items[position], series, None)
            settings = (
                old.model_dump(exclude_unset=True) if isinstance(old, Section) else old if isinstance(old, dict) else {}
            )
            value = settings | {field: value}
            field = series
        if position is None:
            problems.add(spec, "edits", f"{key}: there is no {kind} {label}. {nearest(label, (i.name for i in items))}")
        else:
            items[position] = _changed(items[position], {field: value}, Origin(key), f"{kind} {label}", problems)
