"""All that a plan depends on: every value of its problem, but for the few that no plan reads.

So a part that is added to the system counts at once, and no list can forget it.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from cosim.system.problem import Problem
from cosim.system.sets.swings import Swings

NEVER_READ = {"fuel", "co2_t_per_mwh", "capacity_mw", "whole", "kept_hours"}
ONLY_STEER = {"seed", "time_correlation", "site_correlation"}  # they shape the draws behind the cuts, and no proof
FOR_SECURITY = {"emergency_mw", "trip_mw", "circuits"}
IN_WORDS = {
    "sources": "loads and renewables",
    "reserves": "reserve products",
    "trips": "security against the loss of a unit",
    "uncertainty": "uncertainty set",
    "fitted": "fitted set",
    "state": "initial state",
    "down": "known outages",
    "reserve_mw": "reserve",
    "proof_h": "proved hours",
    "for_later_mwh": "energy for later plans",
    "limit_prices": "prices of caps for later plans",
}


def _values(item: Any, left_out: set[str]) -> Iterator[Any]:
    """Arrays of numbers, and texts."""
    if is_dataclass(item):
        for name in (field.name for field in fields(item) if field.init and field.name not in left_out):
            yield from _values(getattr(item, name), left_out)
    elif isinstance(item, Swings):
        yield from (item.most_net_load_mw, item.hardest_mw(1))
    elif sparse.issparse(item):
        yield np.array(sparse.find(item))
    elif isinstance(item, tuple | list) and all(isinstance(each, str) for each in item):
        yield repr(item)
    elif isinstance(item, tuple | list):
        yield np.array(len(item))
        yield from (value for each in item for value in _values(each, left_out))
    else:
        yield repr(item) if item is None or isinstance(item, dict) else np.asarray(item, dtype=float)


def _parts(problem: Problem) -> dict[str, list[Any]]:
    """By their names in words. The system counts as it is in each of the plan's hours."""
    system = problem.system
    left_out = NEVER_READ | ONLY_STEER
    if not (system.trips or system.grid.is_contingency.any()):
        left_out |= FOR_SECURITY
    if system.grid.limits.on_fuel.any():
        left_out -= {"fuel"}
    if not system.trips and system.reserves.spinning.all():
        left_out |= {"start_h"}
    hourly = map(problem.system_at, range(problem.hours))
    parts = defaultdict[str, list[Any]](list)
    owners: list[Any] = [*hourly, replace(problem, proof_h=problem.proved_hours)]
    for owner in owners:
        for name in (field.name for field in fields(owner) if field.name not in left_out | {"system"}):
            parts[IN_WORDS.get(name, name)] += _values(getattr(owner, name), left_out)
    return parts


def _are_the_same(one: Any, other: Any) -> bool:
    if isinstance(one, str) or isinstance(other, str):
        return isinstance(one, str) and isinstance(other, str) and one == other
    return bool(one.shape == other.shape and np.allclose(one, other, rtol=1e-9, atol=1e-6, equal_nan=True))


def unlike_parts(one: Problem, other: Problem) -> list[str]:
    """A plan for one is a plan for the other, unless they differ in these."""
    if one.hours != other.hours:
        return ["hours"]
    first, second = _parts(one), _parts(other)
    return [
        name
        for name in first
        if len(first[name]) != len(second[name]) or not all(map(_are_the_same, first[name], second[name]))
    ]


def digest_of(problem: Problem) -> str:
    """Equal for problems that get the same plan. Only unfinished work holds it."""
    digest = hashlib.sha256()
    for value in (value for values in _parts(problem).values() for value in values):
        digest.update(value.encode() if isinstance(value, str) else (value.round(6) + 0.0).tobytes())
    return digest.hexdigest()
