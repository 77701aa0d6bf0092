"""The finished windows of a run, which wait as JSON in a folder until its tables are written."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count, takewhile
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.csv_text import DECIMALS, to_csv
from cosim.results.store.folder import Folder
from cosim.results.tables.fuels import sums_by_fuel
from cosim.results.tables.settlement import buy_backs, window_money
from cosim.results.tables.window import window_tables
from cosim.scenario.scenario import Scenario
from cosim.scenario.segments import Segment, segments_of
from cosim.simulation.accounts import settle
from cosim.simulation.window import Seam, Window
from cosim.system.state import State

Part = dict[str, Any]  # one window's results


def to_part(scenario: Scenario, window: Window) -> Part:
    account = settle(window)
    tables = window_tables(scenario, window, account)
    money, sums = window_money(tables)
    found = [
        window.time.when(row.step)
        | {"process": "monitor", "event": "violation", "kind": row.kind, "element": row.element}
        | {"amount": round(float(np.nan_to_num(row.amount)), DECIMALS)}
        for row in account.violations
    ]
    losses = [reading.ac_losses_mw for reading in window.readings]
    return {
        "tables": {name: to_csv(table) for name, table in tables.items()},
        "events": sorted(window.events + found, key=lambda event: event.get("step", event["hour"])),
        "sums": account.totals
        | sums
        | ({"ac_losses_mwh": float(np.nansum(losses)) / window.time.per_hour} if scenario.spec.has_ac else {}),
        "flow_difference_mw": max(reading.flow_difference_mw for reading in window.readings),
        "money": money,
        "fuels": sums_by_fuel(scenario, tables["units"]),
        "buy_backs": buy_backs(tables["units"], window.available("units")[:: window.time.per_hour]),
        "plan": window.plan.summary.model_dump(mode="json"),
        "misses": Counter(status.missed_by for status in window.statuses if not status.in_set),
        **course_of(window),
        **stores_part(window),
    }


def course_of(window: Window) -> Part:
    """The keys of a part by which the units are held to the state before a seam."""
    return {
        "on": ["".join(map(str, step)) for step in window.on.astype(int).tolist()],
        "first_mw": window.decision.unit_mw[0].tolist(),
    }


def stores_part(window: Window) -> Part:
    """The keys of a part by which stored energy is valued: the prices at the stores, and the state at its end."""
    storage = window.problem.system.storage
    prices = window.time.means(window.decision.price[:, storage.bus[storage.on_grid]])
    return {"store_prices": prices.tolist()} | seam_part(window.end)


def prices_at_the_stores(parts: Iterable[Part]) -> Floats:
    """(hours, S)"""
    return np.array([hour for part in parts for hour in part["store_prices"]])


def drawn_mwh(scenario: Scenario, last: Part) -> Floats:
    """(S,): how much less each store holds after this part than before hour 1."""
    return np.asarray(scenario.initial_state.energy_mwh - seam_of(last).state.energy_mwh)[: len(scenario.stores)]


def seam_part(end: Seam) -> Part:
    """The keys of a part from which a run goes on."""
    state = end.state.clock_h, end.state.mw, end.state.energy_mwh
    return {
        "end": [end.hour, *(np.asarray(array).tolist() for array in (*state, end.last_errors))],
        "last_on": None if end.last_on is None else end.last_on.astype(int).tolist(),
        "last_lines": list(end.last_lines),
    } | ({} if end.state.due_steps is None else {"due_steps": end.state.due_steps.tolist()})


def seam_of(part: Part) -> Seam:
    hour, clock, mw, energy, errors = part["end"]
    state = State(np.array(clock, dtype=int), np.array(mw), np.array(energy))
    if "due_steps" in part:
        state = replace(state, clock_h=np.array(clock, dtype=float), due_steps=np.array(part["due_steps"], dtype=int))
    last_on = part["last_on"]
    if last_on is not None:
        last_on = np.array(last_on, dtype=bool).reshape(len(last_on), len(clock))
    return Seam(hour, state, np.array(errors), last_on, tuple(part["last_lines"]))


class SegmentParts:
    """The kept windows of one segment, and how far its warm-up has come."""

    def __init__(self, folder: Folder, prefix: str, segment: Segment) -> None:
        self.segment = segment
        self._folder, self._prefix = folder, prefix
        self._count = len(list(takewhile(folder.has_part, map(self._name, count()))))

    def _name(self, number: int) -> str:
        return f"{self._prefix}window-{number}"

    def __iter__(self) -> Iterator[Part]:
        return (self._folder.part(self._name(number)) for number in range(self._count))

    def add(self, part: Part) -> None:
        self._folder.save_part(self._name(self._count), part)
        self._count += 1

    def save_warm_up(self, seam: Seam, played_again: bool = False) -> None:
        self._folder.save_part(f"{self._prefix}warm-up", seam_part(seam) | {"played_again": played_again})

    def begin_again(self, seam: Seam) -> None:
        """The last window goes first, so that a kill leaves a segment that can be resumed."""
        while self._count:
            self._count -= 1
            self._folder.drop_part(self._name(self._count))
        self.save_warm_up(seam, played_again=True)

    @property
    def is_played_again(self) -> bool:
        return bool(self._folder.part(f"{self._prefix}warm-up")["played_again"])

    def warmed_up_to(self) -> Seam | None:
        part = self._folder.part(f"{self._prefix}warm-up")
        return seam_of(part) if part else None

    def reached(self) -> Seam | None:
        """Where the saved work ends."""
        return seam_of(self._folder.part(self._name(self._count - 1))) if self._count else self.warmed_up_to()


class RunParts:
    """A study keeps the parts of each of its runs under a prefix."""

    def __init__(self, scenario: Scenario, folder: Folder, prefix: str = "") -> None:
        self.segments = [
            SegmentParts(folder, f"{prefix}segment-{number}-" if number else prefix, segment)
            for number, segment in enumerate(segments_of(scenario.spec))
        ]

    def __iter__(self) -> Iterator[Part]:
        return (part for segment in self.segments for part in segment)
