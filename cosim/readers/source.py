"""What a grid file gives to a scenario."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.checks.network import OwnNetwork

Item = dict[str, Any]
MOST_ROUNDING = 0.001  # of a curve's highest cost
COST_PIECES = 4  # chords that stand for a polynomial cost


@dataclass(eq=False)
class Source:
    """Sections in the scenario's inline form, with what the reader assumed or left out."""

    grid: Item
    units: list[Item] = field(default_factory=list)
    storage: list[Item] = field(default_factory=list)
    loads: list[Item] = field(default_factory=list)
    renewables: list[Item] = field(default_factory=list)
    reserves: list[Item] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # what the file says, and the model does not follow
    defaults: Item = field(default_factory=dict)  # by dotted key, for what the scenario leaves out
    history: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)  # forecast and actual, by source name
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

    def ample_mw(self, other_mw: float = 0.0) -> float:
        """What stands for no limit: twice all that the loads, and these other takers, could ask for."""
        return 2 * (sum(float(np.max(load["mw"])) for load in self.loads) + other_mw) or 1000.0

    def add_bus_loads(self, name: str, mw_by_bus: dict[str, float]) -> None:
        """One load that is shared over the buses. Negative loads have negative shares."""
        total = sum(abs(mw) for mw in mw_by_bus.values())
        if total:
            shares = {bus: mw / total for bus, mw in mw_by_bus.items() if mw}
            self.loads.append({"name": name, "mw": total, "shares": shares})


def _list_under(lines: list[str], heading: str, names: Iterable[object]) -> None:
    if listed := ", ".join(map(str, names)):
        place = next((place for place, line in enumerate(lines) if line.startswith(f"{heading}: ")), len(lines))
        lines[place : place + 1] = [f"{lines[place][:-1]}, {listed}." if lines[place:] else f"{heading}: {listed}."]


def emergency_rating(normal: float | None, *higher: float | None) -> Item:
    """The key for the first of these ratings that a file gives, unless that only repeats the normal one."""
    given = next((rating for rating in higher if rating and 0 < rating < np.inf), None)
    return {"emergency_mw": given} if given and given != normal else {}


def unique_names(names: Sequence[str]) -> list[str]:
    """Number the second and later uses of a name."""
    taken: dict[str, int] = {}
    unique = []
    for name in names:
        taken[name] = taken.get(name, 0) + 1
        unique.append(name if taken[name] == 1 else f"{name}#{taken[name]}")
    return unique


def polynomial_cost(source: Source, name: str, coefficients: Sequence[float], p_min: float, p_max: float) -> Item:
    """The cost keys of a unit, from coefficients with the constant first."""
    constant, linear, *higher = [*map(float, coefficients), 0.0, 0.0]
    if not any(higher):
        return {"cost_per_mwh": linear, "no_load_cost_per_h": constant}
    source.mention([name], f"Polynomial costs become {COST_PIECES} chords")
    points = np.unique(np.linspace(p_min, p_max, COST_PIECES + 1))
    costs = np.polynomial.polynomial.polyval(points, [0, linear, *higher])
    return {"cost_curve": np.column_stack([points, costs]).tolist(), "no_load_cost_per_h": constant}


def _rounding(values: Floats) -> float:
    """The last decimal place that these values use."""
    return next((10.0**-places for places in range(7) if np.allclose(values, values.round(places), 0, 1e-9)), 0.0)


def _convex(mw: Floats, cost: Floats) -> Floats:
    """The highest convex curve under these points, if they are no farther above it than rounding explains."""
    hull = [0]
    for point in range(1, len(mw)):
        while len(hull) > 1 and np.diff(np.diff(cost[last := [*hull[-2:], point]]) / np.diff(mw[last]))[0] < 0:
            hull.pop()
        hull.append(point)
    lowered = np.interp(mw, mw[hull], cost[hull])
    slopes = np.diff(cost) / np.diff(mw)
    explained = _rounding(cost) + np.abs(slopes).max() * _rounding(mw) * (_rounding(mw) < 1)
    by_rounding = (cost - lowered).max() <= min(explained, MOST_ROUNDING * np.abs(cost).max())
    return lowered if by_rounding and (np.diff(slopes) < -tolerances.CONVEXITY).any() else cost


def piecewise_cost(source: Source, name: str, points: Sequence[Sequence[float]], p_min: float, p_max: float) -> Item:
    """The cost keys of a unit, from (MW, cost) points whose end pieces go on to its limits."""
    mw, cost = np.array(points, dtype=float).reshape(-1, 2).T
    if len(mw) < 2 or (np.diff(mw) <= 0).any():
        return {"cost_curve": np.column_stack([mw, cost]).tolist()}  # the scenario's checks say what is wrong
    if (lowered := _convex(mw, cost)) is not cost:
        source.mention([name], "These cost curves miss convexity by their rounding, and are lowered by that much")
    cost, slopes = lowered, np.diff(lowered) / np.diff(mw)
    at = np.unique(np.concatenate([[p_min, p_max], mw[(mw > p_min) & (mw < p_max)]]))
    beyond = np.minimum(at - mw[0], 0) * slopes[0] + np.maximum(at - mw[-1], 0) * slopes[-1]
    return {"cost_curve": np.column_stack([at, np.interp(at, mw, cost) + beyond]).tolist()}


def label(cell: Any) -> str | None:
    """A cell's text, if it has any."""
    return cell.strip() or None if isinstance(cell, str) else None
