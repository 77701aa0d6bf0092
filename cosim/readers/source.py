"""What a grid file gives to a scenario."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from cosim.arrays import Floats
from cosim.checks.network import OwnNetwork

Item = dict[str, Any]


def inline_series(mw: Floats, every_min: int) -> list[float] | Item:
    """As a scenario writes values that come every so many minutes."""
    values: list[float] = mw.tolist()
    return values if every_min == 60 else {"every_min": every_min, "values": values}


class Unmodelled(NamedTuple):
    """Something that a file says, that could change the result, and that cosim cannot model."""

    key: str  # for grid.ignore
    what: str
    effect: str  # of going on without it


@dataclass(eq=False)
class Source:
    """Sections in the scenario's inline form, with what the reader assumed or left out.

    Until `tell_names_apart`, an event, a limit, a product and a contingency hold their elements, and not the names.
    """

    grid: Item
    units: list[Item] = field(default_factory=list)
    storage: list[Item] = field(default_factory=list)
    loads: list[Item] = field(default_factory=list)
    renewables: list[Item] = field(default_factory=list)
    reserves: list[Item] = field(default_factory=list)
    events: list[Item] = field(default_factory=list)
    limits: list[Item] = field(default_factory=list)
    lost_lines: list[Any] = field(default_factory=list)  # its contingencies
    fuels: dict[str, Item] = field(default_factory=dict)
    heat_rates: dict[str, Item] = field(default_factory=dict)  # by unit: the keys that take its fuel out of its costs
    fuel_notes: list[str] = field(default_factory=list)  # for a scenario that uses those
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unmodelled: dict[Unmodelled, list[str]] = field(default_factory=dict)  # with the elements that have each
    beyond_ac: dict[Unmodelled, list[str]] = field(default_factory=dict)  # likewise, but only for the AC power flow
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

    def warn(self, names: Iterable[object], what: str) -> None:
        """The same, where the user should know at once."""
        _list_under(self.warnings, what, names)

    def name_unread(self, names: Iterable[object], attribute: str) -> None:
        """For what the file's own tool does not read either."""
        self.warn(names, f"{attribute} is not modelled, so it has no effect on the dispatch")

    def cannot_model(
        self, key: str, names: Iterable[object], what: str, effect: str = "dispatch goes on without these"
    ) -> None:
        """If any element has this, the run stops, unless grid.ignore has the key."""
        if listed := list(map(str, names)):
            self.unmodelled.setdefault(Unmodelled(key, what, effect), []).extend(listed)

    def cannot_model_in_ac(self, names: Iterable[object], key: str, what: str, effect: str) -> None:
        """The same, for a run that has an AC power flow."""
        if listed := list(map(str, names)):
            self.beyond_ac.setdefault(Unmodelled(key, what, effect), []).extend(listed)

    def add_outages(self, element: Item, is_out: Iterable[Any]) -> None:
        """A planned outage for each run of these hours."""
        hour = 1
        for out, hours in groupby(map(bool, is_out)):
            length = len(list(hours))
            if out:
                self.events.append({"hour": hour, "outage": element, "duration_h": length, "planned": True})
            hour += length

    def add_limit(self, name: str, key: str, terms: Sequence[tuple[Item, float]], **bounds: Any) -> None:
        """`key` is flow, output or co2. A sum of nothing, or without a bound, is no limit."""
        if terms and (bounds.get("min"), bounds.get("max")) != (None, None):
            self.limits.append({"name": name, key: list(terms)} | bounds)

    def add_idle_load(self) -> None:
        """For a file whose demand is all bid, or that has none."""
        if not self.loads:
            self.loads.append({"name": "no fixed load", "bus": self.grid["buses"][0], "mw": 0.0})

    def unlimited_mw(self, other_mw: float = 0.0) -> float:
        """What stands for no limit: twice all that the loads, and these other takers, could ask for."""
        peaks_mw = sum(float(np.max(mw["values"] if isinstance(mw := load["mw"], dict) else mw)) for load in self.loads)
        return 2 * (peaks_mw + other_mw) or 1000.0

    @property
    def committable_units(self) -> list[Item]:
        return [unit for unit in self.units if unit.get("must_run") is not True]

    def add_load(self, name: str, shares: dict[str, float], mw: Floats, every_min: int = 60) -> None:
        """The times at which it is negative become a load of their own, with negative shares."""

        def series(mw: Floats) -> Any:
            return inline_series(np.maximum(mw, 0), every_min)

        is_at_one_bus = list(shares.values()) == [1]
        place = {"bus": next(iter(shares))} if is_at_one_bus else {"shares": shares}
        if (mw >= 0).all() or (mw > 0).any():
            self.loads.append({"name": name, **place, "mw": series(mw)})
        if (mw < 0).any():
            infeed = {bus: -share for bus, share in shares.items()}
            self.loads.append({"name": f"{name} infeed", "shares": infeed, "mw": series(-mw)})

    def tell_names_apart(self, **more: list[Item]) -> None:
        """Other tools name each kind of element on its own. Of two that would be taken for each other here, the later
        is renamed. `more` has, by kind, elements that the other tool calls something else, such as transformers.
        """
        branches = {"line": self.grid.get("lines", []), "link": self.grid.get("dc_lines", [])}
        plant = {"unit": self.units, "renewable": self.renewables, "store": self.storage}
        own_kinds = {id(item): kind for kind, items in more.items() for item in items}
        sellers = [item for limit in self.limits for item, _ in limit.get("output", ())]
        sellers += [item for product in self.reserves for item in product["providers"]]
        taken = {item["name"] for items in (*branches.values(), *plant.values(), self.loads) for item in items}
        renamed = []
        for table, referred_to in (
            (branches, None),
            ({"renewable": self.renewables, "load": self.loads}, None),
            ({"unit": self.units}, None),
            ({"store": self.storage}, None),
            (plant, sellers),
            (plant | branches, [event["outage"] for event in self.events]),
        ):
            seen, wanted = set[str](), None if referred_to is None else {item["name"] for item in referred_to}
            for kind, item in ((kind, item) for kind, items in table.items() for item in items):
                if item["name"] in seen and (wanted is None or item["name"] in wanted):
                    while item["name"] in taken:
                        item["name"] = f"{own_kinds.get(id(item), kind)} {item['name']}"
                    taken.add(item["name"])
                    renamed.append(item["name"])
                seen.add(item["name"])
        self.mention(renamed, "These have their kind in front of their name, which another element has too")
        self._refer_by_name()

    def _refer_by_name(self) -> None:
        self.lost_lines = list(dict.fromkeys(line["name"] for line in self.lost_lines))
        for event in self.events:
            event["outage"] = event["outage"]["name"]
        for product in self.reserves:
            product["providers"] = [item["name"] for item in product["providers"]]
        for owner in self.reserves + self.limits:
            for key in {"flow", "output", "most_mw", "at_rest_mw", "co2"} & owner.keys():
                by_name = defaultdict[str, float](float)
                for item, factor in owner[key]:
                    by_name[item["name"]] += factor
                owner[key] = list(by_name) if key == "co2" else dict(by_name)
        number_repeated_names(self.limits)

    def add_bus_loads(self, name: str, mw_by_bus: dict[str, float], **keys: Any) -> None:
        """One load that is shared over the buses. Negative loads have negative shares."""
        total = sum(abs(mw) for mw in mw_by_bus.values())
        if total:
            shares = {bus: mw / total for bus, mw in mw_by_bus.items() if mw}
            self.loads.append({"name": name, "mw": total, "shares": shares} | keys)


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


def steady_or_list(values: Any) -> Any:
    """One number if it is the same in all hours, else a list with None for NaN."""
    values = np.atleast_1d(np.asarray(values, dtype=float)) + 0.0  # adding 0 turns -0 into 0
    if (values == values[0]).all():
        return float(values[0])
    return [None if math.isnan(value) else value for value in values.tolist()]
