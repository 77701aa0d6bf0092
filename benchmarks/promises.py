"""The property test of the guarantee and the bounds, on 1,000 random systems."""

import sys
from pathlib import Path

from common import header, main, row, saved
from cosim import SolverError

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from random_systems import broken_promises, random_system

SYSTEMS, PART = 1000, 50


def _checked(seed):
    try:
        return broken_promises(random_system(seed))
    except SolverError as error:
        return [str(error)], 0


def _part(first):
    return {seed: _checked(seed) for seed in range(first, first + PART)}


def promises():
    found = {seed: answer for first in range(0, SYSTEMS, PART) for seed, answer in saved(_part, first)[0].items()}
    header("Systems", "Guaranteed hours", "Systems with a broken promise")
    row(len(found), sum(hours for _, hours in found.values()), sum(bool(broken) for broken, _ in found.values()))
    for seed, (broken, _) in found.items():
        if broken:
            print(f"Seed {seed}: {broken}")


if __name__ == "__main__":
    main(promises)
