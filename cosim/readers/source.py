"""What a grid file gives to a scenario."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cosim.checks.network import OwnNetwork
from cosim.system.arrays import Floats

Item = dict[str, Any]
COST_PIECES = 4  # chords that stand for a polynomial cost


@dataclass(eq=False)
class Source:
    """Sections in the scenario's inline form, with what the reader assumed or left out."""

    grid: Item
    units: list[Item] = field(default_factory=list)
    storage: list[Item] = field(default_factory=list)
    loads: list[Item] = field(default_factory=list)
    renewables: list[Item] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    defaults: Item = field(default_factory=dict)  # by dotted key, for what the scenario leaves out
    history: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)  # forecast and actual, by source name
    has_commitment_data: bool = False
    as_operated: bool = False  # the reader has applied grid.as_operated
    same_bus: dict[str, str] = field(default_factory=dict)  # other names of buses that switches join
    network: OwnNetwork | None = None

    def mention(self, names: Iterable[object], what: str) -> None:
        """Note these elements, if there are any."""
        if listed := [str(name) for name in names]:
            self.notes.append(f"{what}: {', '.join(listed)}.")

    def add_bus_loads(self, name: str, mw_by_bus: dict[str, float]) -> None:
        """One load that is shared over the buses. Negative loads have negative shares."""
        total = sum(abs(mw) for mw in mw_by_bus.values())
        if total:
            shares = {bus: mw / total for bus, mw in mw_by_bus.items() if mw}
            self.loads.append({"name": name, "mw": total, "shares": shares})


def unique_names(names: Sequence[str]) -> list[str]:
    """Number the second and later uses of a name."""
    taken: dict[str, int] = {}
    unique = []
    for name in names:
        taken[name] = taken.get(name, 0) + 1
        unique.append(name if taken[name] == 1 else f"{name}#{taken[name]}")
    return unique


def polynomial_cost(coefficients: Sequence[float], p_min: float, p_max: float) -> Item:
    """The cost keys of a unit, from coefficients with the constant first."""
    constant, linear, *higher = [*map(float, coefficients), 0.0, 0.0]
    if not any(higher):
        return {"cost_per_mwh": linear, "no_load_cost_per_h": constant}
    points = np.unique(np.linspace(p_min, p_max, COST_PIECES + 1))
    costs = np.polynomial.polynomial.polyval(points, [0, linear, *higher])
    return {"cost_curve": np.column_stack([points, costs]).tolist(), "no_load_cost_per_h": constant}


def piecewise_cost(points: Sequence[Sequence[float]], p_min: float, p_max: float) -> Item:
    """The cost keys of a unit, from (MW, cost) points whose end pieces go on to its limits."""
    mw, cost = np.array(points, dtype=float).reshape(-1, 2).T
    if len(mw) < 2 or (np.diff(mw) <= 0).any():
        return {"cost_curve": np.column_stack([mw, cost]).tolist()}  # the scenario's checks say what is wrong
    slopes = np.diff(cost) / np.diff(mw)
    at = np.unique(np.concatenate([[p_min, p_max], mw[(mw > p_min) & (mw < p_max)]]))
    beyond = np.minimum(at - mw[0], 0) * slopes[0] + np.maximum(at - mw[-1], 0) * slopes[-1]
    return {"cost_curve": np.column_stack([at, np.interp(at, mw, cost) + beyond]).tolist()}
