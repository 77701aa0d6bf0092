"""The order in which the heuristics are tried. A model picks the strategy that suits it."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats
from cosim.solver.branching import BARE_TREE, root_cuts
from cosim.solver.heuristics import PrimalHeuristics
from cosim.solver.master import Master
from cosim.solver.waivers import waived

LARGE_ROWS = 3000  # under this, the whole LP is quick enough
NEIGHBOURHOOD_NODES = 200
NEIGHBOURHOOD_ROUNDS = 3
ROUGH_TRIES = 3  # a dive that finds nothing leaves the rows that stopped it, so the next may do better
NEAR_GAP = 1.3  # times the gap that was asked: from here, cuts at the root may close it
ROOT_WORK = 1.5  # simplex iterations for each row: a local search that has done so many has taken as long as the cuts


class Strategy(Protocol):
    @property
    def backtrack_threshold(self) -> float:
        """The share of the objective that one step of a dive may add, before it is tried the other way too."""

    @property
    def rows_come_in_bulk(self) -> bool:
        """Whether each round of the model adds many dense rows."""

    @property
    def rough_share(self) -> float:
        """Of the gap: the first relaxation ends with a round of rows that adds less. With 0, it waits for them all."""

    def run(self, heuristics: PrimalHeuristics, earlier: Floats | None) -> None:
        """Try to close the gap. `earlier` has the groups, as one row, of the solution before the model last grew."""


@dataclass(frozen=True, eq=False)
class DiveAndCut:
    """Search among the fractional groups. If the dive leaves the gap open, a spare core raises the bound by cuts.

    A model that will grow costlier has those cuts go on for the share `bound_margin` of the gap in its first search,
    when its LP is smallest.
    """

    backtrack_threshold: float = np.inf
    rows_come_in_bulk: bool = False
    rough_share: float = 0.0
    bound_margin: float = 0.0

    def run(self, heuristics: PrimalHeuristics, earlier: Floats | None) -> None:
        master = heuristics.master
        for tries_left in reversed(range(ROUGH_TRIES if master.is_rough else 0)):
            if earlier is None or master.incumbent.values is None:  # a solution that still stands is seldom beaten so
                heuristics.dive_from_a_rough_relaxation()
            if master.incumbent.is_good_enough():
                return
            master.relax(self.rough_share if tries_left and master.incumbent.values is None else 0)
            if master.incumbent.is_good_enough() or not master.is_rough:
                break
        relaxed = heuristics.relaxed_groups()
        fractional = heuristics.fractional_groups()
        if master.row_count < LARGE_ROWS:
            heuristics.search_among(np.ones(len(relaxed), dtype=bool))
        elif not master.incumbent.is_good_enough():
            self._search_beside_root_cuts(heuristics, fractional, self.bound_margin if earlier is None else 0)
            if not master.incumbent.is_good_enough():
                heuristics.search_among(fractional | _unsettled_groups(heuristics, relaxed))
        if not master.incumbent.is_good_enough():
            others = [] if earlier is None else [earlier]
            heuristics.search_near(others, "near the dive", mip_max_nodes=NEIGHBOURHOOD_NODES)

    def _search_beside_root_cuts(self, heuristics: PrimalHeuristics, fractional: Bools, margin: float) -> None:
        master, incumbent = heuristics.master, heuristics.master.incumbent
        master.add_rows_near_their_limits()
        rows, gap = master.row_count, master.settings.gap
        integers = np.append(master.binaries.main, master.binaries.implied)
        with waived(master.model):
            true_lp = master.lp.copy()
        with ExitStack() as stack:
            started_cuts = cache(lambda: stack.enter_context(root_cuts(true_lp, integers, master.deadline)))
            has_asked = False

            def take_bound_if_it_helps(work: float = np.inf) -> None:
                nonlocal has_asked
                if has_asked or incumbent.is_good_enough():
                    return
                bound_of_the_cuts = started_cuts()
                if np.isinf(work) or (incumbent.gap < NEAR_GAP * gap and work > ROOT_WORK * rows):
                    has_asked = True
                    target_bound = incumbent.target_bound + margin * gap * abs(incumbent.bound)
                    incumbent.raise_bound(bound_of_the_cuts(target_bound))
                    incumbent.show("cuts")

            heuristics.search_among(fractional, take_bound_if_it_helps)
            if incumbent.values is None:  # no bound helps before there is a solution
                master.relax()
                heuristics.dive()
            take_bound_if_it_helps()


@dataclass(frozen=True, eq=False)
class DiveThenBranch:
    """Search among the fractional groups, then also among those that depart from a hint, and then in short trees."""

    hint: Floats  # (groups, periods) a solution of a like model, with NaN where it says nothing
    rows_come_in_bulk: bool = True
    rough_share: float = 0.0
    backtrack_threshold: float = 0.003  # where slack has a price, a bad step is costly but not infeasible

    def run(self, heuristics: PrimalHeuristics, earlier: Floats | None) -> None:
        master = heuristics.master
        relaxed = heuristics.relaxed_groups()
        fractional = heuristics.fractional_groups()
        heuristics.search_among(fractional, polish=True)
        if not master.incumbent.is_good_enough():
            unlike_the_hint = (np.abs(self.hint - relaxed) > tolerances.INTEGRAL).any(axis=1)
            heuristics.search_among(fractional | _unsettled_groups(heuristics, relaxed) | unlike_the_hint)
        others = [self.hint.ravel()] if earlier is None else [earlier, self.hint.ravel()]
        _while_rows_come(master, heuristics.branch_for_the_bound)
        _while_rows_come(master, lambda: heuristics.search_near(others, "near the last plan", **BARE_TREE))


def _unsettled_groups(heuristics: PrimalHeuristics, relaxed: Floats) -> Bools:
    """Dive on the whole LP. Returns the groups that were fractional on the way, or that the incumbent has otherwise."""
    heuristics.master.relax()
    return heuristics.dive() | heuristics.groups_unlike_the_incumbent(relaxed)


def _while_rows_come(master: Master, step: Callable[[], None]) -> None:
    """A step's answer may break rows that the model did not have yet. It is then taken again with them."""
    for _ in range(NEIGHBOURHOOD_ROUNDS):
        rows = master.row_count
        if not master.incumbent.is_good_enough():
            step()
        if master.row_count == rows:
            return
