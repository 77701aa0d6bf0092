"""What a grid file gives to a scenario."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.checks.network import OwnNetwork

Item = dict[str, Any]


@dataclass(eq=False)
class Source:
    """Sections in the scenario's inline form, with what the reader assumed or left out."""

    grid: Item
    units: list[Item] = field(default_factory=list)
    storage: list[Item] = field(default_factory=list)
    loads: list[Item] = field(default_factory=list)
    renewables: list[Item] = field(default_factory=list)
    reserves: list[Item] = field(default_factory=list)
    events: list[Item] = field(default_factory=list)
    lost_lines: list[str] = field(default_factory=list)  # its contingencies
    fuels: dict[str, Item] = field(default_factory=dict)
    heat_rates: dict[str, Item] = field(default_factory=dict)  # by unit: the keys that take its fuel out of its costs
    fuel_notes: list[str] = field(default_factory=list)  # for a scenario that uses those
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # what the file says, and the model does not follow
    defaults: Item = field(default_factory=dict)  # by dotted key, for what the scenario leaves out
    history: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)  # forecast and actual, by source name
    past_steps: dict[str, Floats] = field(default_factory=dict)  # those actuals as (hours, rows in an hour)
    has_commitment_data: bool = False
    as_operated: bool = False  # the reader has applied grid.as_operated
    same_bus: dict[str, str] = field(default_factory=dict)  # other names of buses that switches join
    network: OwnNetwork | None = None

    def mention(self, names: Iterable[object], what: str) -> None:
        """Note these elements, if there are any."""
        _list_under(self.notes, what, names)

    def warn(self, elements: Iterable[object], attribute: str, effect: str) -> None:
        """Name what these elements have that is not modelled, if there are any."""
        _list_under(self.warnings, f"{attribute} is not modelled, so {effect}", elements)

    def leave_out(self, elements: Iterable[object], what: str) -> None:
        """Name these elements, of which nothing is modelled, if there are any."""
        self.warn(elements, what, "dispatch goes on without these")

    def unlimited_mw(self, other_mw: float = 0.0) -> float:
        """What stands for no limit: twice all that the loads, and these other takers, could ask for."""
        peaks_mw = sum(float(np.max(mw["values"] if isinstance(mw := load["mw"], dict) else mw)) for load in self.loads)
        return 2 * (peaks_mw + other_mw) or 1000.0

    def add_load(self, name: str, shares: dict[str, float], mw: Floats, every_min: int = 60) -> None:
        """The times at which it is negative become a load of their own, with negative shares."""

        def series(mw: Floats) -> Any:
            values = np.maximum(mw, 0).tolist()
            return values if every_min == 60 else {"every_min": every_min, "values": values}

        is_at_one_bus = list(shares.values()) == [1]
        place = {"bus": next(iter(shares))} if is_at_one_bus else {"shares": shares}
        if (mw >= 0).all() or (mw > 0).any():
            self.loads.append({"name": name, **place, "mw": series(mw)})
        if (mw < 0).any():
            infeed = {bus: -share for bus, share in shares.items()}
            self.loads.append({"name": f"{name} infeed", "shares": infeed, "mw": series(-mw)})

    def tell_names_apart(self, **more: list[Item]) -> None:
        """Other tools name each kind of element on its own. Where two would share a table here, the later is renamed.

        `more` has, by kind, elements that the other tool calls something else, such as transformers.
        """
        renamed = []
        tables = [
            {"line": self.grid.get("lines", []), "link": self.grid.get("dc_lines", [])},
            {"renewable": self.renewables, "load": self.loads},
            {"unit": self.units},
            {"store": self.storage},
        ]
        own_kinds = {id(item): kind for kind, items in more.items() for item in items}
        for table in tables:
            taken = {item["name"] for items in table.values() for item in items}
            seen = set[str]()
            for kind, item in ((kind, item) for kind, items in table.items() for item in items):
                if item["name"] in seen:
                    while item["name"] in taken:
                        item["name"] = f"{own_kinds.get(id(item), kind)} {item['name']}"
                    taken.add(item["name"])
                    renamed.append(item["name"])
                seen.add(item["name"])
        self.mention(renamed, "These have their kind in front of their name, which another element has too")

    def add_bus_loads(self, name: str, mw_by_bus: dict[str, float]) -> None:
        """One load that is shared over the buses. Negative loads have negative shares."""
        total = sum(abs(mw) for mw in mw_by_bus.values())
        if total:
            shares = {bus: mw / total for bus, mw in mw_by_bus.items() if mw}
            self.loads.append({"name": name, "mw": total, "shares": shares})


def _list_under(lines: list[str], heading: str, names: Iterable[object]) -> None:
    """Add these names to the line that has this heading, or begin that line."""
    listed = ", ".join(map(str, names))
    if not listed:
        return
    for place, line in enumerate(lines):
        if line.startswith(f"{heading}: "):
            lines[place] = f"{line.removesuffix('.')}, {listed}."
            return
    lines.append(f"{heading}: {listed}.")


def emergency_rating(normal: float | None, *higher: float | None) -> Item:
    """The key for the first of these ratings that a file gives, unless that only repeats the normal one."""
    given = next((rating for rating in higher if rating and 0 < rating < np.inf), None)
    return {"emergency_mw": given} if given and given != normal else {}


def number_repeated_names(items: list[Item]) -> None:
    """The second item with a name gets #2 after it, and so on."""
    uses = Counter[str]()
    for item in items:
        name = item["name"]
        uses[name] += 1
        if uses[name] > 1:
            item["name"] = f"{name}#{uses[name]}"


def label(cell: Any) -> str | None:
    """A cell's text, if it has any."""
    if not isinstance(cell, str):
        return None
    return cell.strip() or None
