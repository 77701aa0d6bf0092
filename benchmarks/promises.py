"""The property test of the guarantee and the bounds, on random systems."""

import sys
from pathlib import Path

from common import header, main, row, saved
from cosim import SolverError

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from random_systems import (
    broken_by_trips,
    broken_promises,
    random_ac_system,
    random_guarded_system,
    random_hydro_system,
    random_rolling_system,
    random_system,
    random_system_from_a_peer,
    random_system_in_segments,
    random_system_in_steps,
    random_system_with_a_large_set,
    random_system_with_limits,
    random_system_with_many_farms,
    random_what_if_system,
)

KINDS = {"hydro": (random_hydro_system, 250), "any": (random_system, 250), "rolling": (random_rolling_system, 150)}
STEP_KINDS = {"steps": (random_system_in_steps, 100)}
WHAT_IF_KINDS = {"what if": (random_what_if_system, 100), "guarded": (random_guarded_system, 50)}
TRIP_KINDS = {"trips": (random_guarded_system, 50)}
LARGE_KINDS = {"large set": (random_system_with_a_large_set, 50), "many farms": (random_system_with_many_farms, 100)}
SEGMENT_KINDS = {"segments": (random_system_in_segments, 50)}
LIMIT_KINDS = {"limits": (random_system_with_limits, 500), "from peers": (random_system_from_a_peer, 100)}
AC_KINDS = {"ac": (random_ac_system, 100)}
PART = 50


def _checked(check, sections):
    try:
        return check(sections)
    except SolverError as error:
        return [str(error)], 0


def _part(kind, first):
    check = broken_by_trips if kind in TRIP_KINDS else broken_promises
    kinds = KINDS | STEP_KINDS | WHAT_IF_KINDS | TRIP_KINDS | LARGE_KINDS | SEGMENT_KINDS | LIMIT_KINDS | AC_KINDS
    draw, _ = kinds[kind]
    return {seed: _checked(check, draw(seed)) for seed in range(first, first + PART)}


def _show(kinds, times):
    header("Kind", "Systems", f"Guaranteed {times}", "Systems with a broken promise")
    for kind, (_, count) in kinds.items():
        found = {
            seed: answer for first in range(0, count, PART) for seed, answer in saved(_part, kind, first)[0].items()
        }
        broken = {seed: faults for seed, (faults, _) in found.items() if faults}
        row(kind, len(found), sum(hours for _, hours in found.values()), len(broken))
        for seed, faults in broken.items():
            print(f"Seed {seed}: {faults}")


def promises():
    _show(KINDS, "hours")


def in_steps():
    _show(STEP_KINDS, "steps")


def what_if():
    _show(WHAT_IF_KINDS, "hours and steps")


def trips():
    _show(TRIP_KINDS, "trips")


def large_sets():
    _show(LARGE_KINDS, "hours and steps")


def in_segments():
    _show(SEGMENT_KINDS, "hours and steps")


def with_limits():
    _show(LIMIT_KINDS, "hours and steps")


def in_ac():
    _show(AC_KINDS, "hours and steps")


if __name__ == "__main__":
    main(promises, in_steps, what_if, trips, large_sets, in_segments, with_limits, in_ac)
