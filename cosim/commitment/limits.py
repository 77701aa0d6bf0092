"""What the commitment adds to the user's limits in the MILP: the units that run, and the fuel of their starts."""

from collections.abc import Iterator

import numpy as np

from cosim.commitment.units import Unit
from cosim.solver.blocks import Term, linear
from cosim.system.system import System


def committed(system: System, units: list[Unit], hour: int, for_a_proof: bool) -> list[Term]:
    """In the order of `dispatch.quotas.Committed`. `system` is this hour's.

    Dispatch chooses when a unit on call starts. So a proof counts one cold start for each spell on call, and another
    in each period into which that lasts.
    """
    if not len(limits := system.grid.limits):
        return []
    draws, fleet = system.draws, system.units
    on_call = fleet.fast_start & for_a_proof
    terms = [units[index].on[hour] for index in limits.counted_units.tolist()]
    begins = system.storage.period_begins[~system.storage.on_grid]
    for per_fuel, period_begins in zip(draws.per_fuel[draws.of_a_limit], begins[draws.of_a_limit], strict=True):
        burning = np.flatnonzero(per_fuel * fleet.coldest_start_fuel).tolist()
        fuel = [units[index].fuel_of_a_start(hour, on_call[index], period_begins) for index in burning]
        terms.append(linear(per_fuel[burning], fuel))
    return terms


def run_in_part(share: Term, output: Term, least_mw: float, most_mw: float) -> Iterator[Term]:
    """In a far hour, a fast-start unit counts as running by a share that suits its output."""
    yield least_mw * share <= output
    yield output <= most_mw * share
