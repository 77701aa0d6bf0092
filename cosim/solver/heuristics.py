"""The cheap ways to a good solution: dives, local search, and short MILPs.

Each has a limit on its work, in counts. One that runs out hands over to the next, and the last to branch and bound.
"""

from collections.abc import Callable

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.solver.branching import BARE_TREE
from cosim.solver.diving import Diver, is_fractional
from cosim.solver.lp import Lp
from cosim.solver.master import Master
from cosim.solver.restricted_lp import RestrictedLp
from cosim.solver.waivers import waived

DIVE_WORK = 20  # simplex iterations of a dive with its local search, as a multiple of the relaxation's
POLISH_WORK = 1  # the same, for a solution that is within the gap already
POLISHED_SHARE = 0.25  # of the gap that was asked: a solution this near the bound is left as it is
IDLE_ROUND_SHARE = 0.025  # of the gap: a dive need not wait for rounds of rows that add less
MISLEADING_SHARE = 0.6  # of the gap: a rough relaxation that its missing rows raise by more is no guide
CEILING_SHARE = 0.1  # of the objective: a dive that adds more is most likely on its way to an infeasible LP
MILP_STEPS = 1500  # nodes and rounds of cuts of a short MILP, since HiGHS reports no iterations while it runs


class PrimalHeuristics:
    """They start from the master's relaxation, and offer it what they find.

    A dive tries a step the other way too if it raises the objective by more than the share `backtrack_threshold`.
    """

    def __init__(self, master: Master, backtrack_threshold: float, dive_work: float | None = None) -> None:
        self.master, self._incumbent, self._binaries = master, master.incumbent, master.binaries
        self._backtrack_threshold = backtrack_threshold
        self._dive_work = DIVE_WORK if dive_work is None else dive_work

    @property
    def _relaxed(self) -> Floats:
        assert self.master.relaxed is not None
        return self.master.relaxed

    def relaxed_groups(self) -> Floats:
        """(groups, periods): their values in the relaxation."""
        return self._relaxed[self._binaries.groups]

    def fractional_groups(self) -> Bools:
        """The groups that the relaxation has between 0 and 1 in some period."""
        return np.asarray(is_fractional(self.relaxed_groups()).any(axis=1))

    def groups_unlike_the_incumbent(self, relaxed: Floats) -> Bools:
        """The groups in which the incumbent departs from these values (groups, periods)."""
        values = self._incumbent.values
        best = relaxed if values is None else values[self._binaries.groups]
        return np.asarray((np.abs(best - relaxed) > tolerances.INTEGRAL).any(axis=1))

    def _diver(self, lp: Lp, groups: Ints, solve: Callable[[], bool], late_groups: int) -> Diver:
        threshold = self._backtrack_threshold * max(abs(self._incumbent.bound), 1)
        most_work = self._dive_work * self.master.relaxation_work
        ceiling = lp.objective + CEILING_SHARE * abs(lp.objective) if self.master.may_be_infeasible else np.inf
        return Diver(lp, groups, solve, self.master.deadline, late_groups, threshold, most_work, ceiling)

    def dive(self, step: str = "dive", all_at_once: bool = False) -> Bools:
        """Dive on the whole LP, which must be solved. Returns the groups that were ever fractional."""
        master, binaries = self.master, self._binaries
        diver = self._diver(master.lp, binaries.groups, master.solve_lp, binaries.late_groups)
        with master.capped():
            diver.dive(all_at_once)
        master.offer(diver.values, step)
        return diver.fractional

    def _restricted_to(self, free: Bools) -> RestrictedLp:
        """The LP in which all groups but these are as in the relaxation. It holds the free and the deferred columns."""
        master, binaries = self.master, self._binaries
        if master.settling:
            return master.settling.for_a_dive(free, self._relaxed)
        master.release()
        master.fix_as_in(self._relaxed, binaries.groups[~free].ravel())
        for group, tail in binaries.tails.items():
            if not free[group] and not is_fractional(self._relaxed[tail]).any():
                master.fix_as_in(self._relaxed, tail)
        held = np.append(binaries.groups[free], binaries.deferred)
        restricted = master.restricted(held, warm=master.rows_come_in_bulk)
        master.release()
        return restricted

    def dive_from_a_rough_relaxation(self) -> None:
        """Among its fractional groups. The rows that it lacks come in this smaller LP, where a round takes less time.

        If they raise the objective by much, there is no dive.
        """
        master = self.master
        free = self.fractional_groups()
        restricted = self._restricted_to(free)
        if not restricted.solve(master.share_of_the_gap(IDLE_ROUND_SHARE)):
            return
        if restricted.lp.objective - self._incumbent.bound < master.share_of_the_gap(MISLEADING_SHARE):
            diver, offer = self._diver_among(free, restricted)
            if diver.dive():
                offer("dive")

    def _diver_among(self, free: Bools, restricted: RestrictedLp) -> tuple[Diver, Callable[[str], None]]:
        """A diver on this solved LP, and a function that offers its best solution under the name of a step."""
        master = self.master
        free_groups = self._binaries.groups[free]
        main, deferred = np.split(restricted.held, [free_groups.size])
        late_groups = int(free[self._binaries.early_groups :].sum())
        diver = self._diver(restricted.lp, main.reshape(free_groups.shape), restricted.solve, late_groups)

        def offer(step: str) -> None:
            assert diver.values is not None
            master.lp.values = restricted.to_whole(diver.values)
            rounded = np.round(diver.values[main])
            restricted.lp.set_bounds(main, rounded, rounded)
            objective = master.round_deferred(restricted, deferred)
            if objective < self._incumbent.objective - tolerances.RELATIVE * abs(objective):
                master.keep(objective, step)

        return diver, offer

    def search_among(
        self,
        free: Bools,
        after_work: Callable[[float], None] = lambda _: None,
        polish: bool = False,
        dive_anew: bool = False,
    ) -> None:
        """Dive and search locally among these groups, while the others do as in the relaxation.

        `after_work` is told the simplex iterations so far before each try. With `polish`, the search goes on for a
        little while after the gap is closed. An incumbent that fits replaces the dive, unless it is to `dive_anew`.
        """
        incumbent = self._incumbent
        if incumbent.is_good_enough():
            return
        restricted = self._restricted_to(free)
        if not restricted.solve():
            return
        diver, offer = self._diver_among(free, restricted)

        def should_stop() -> bool:
            after_work(diver.work)
            return incumbent.is_good_enough() and not (polish and self._is_worth_polishing(diver))

        start = None if incumbent.is_fallback or dive_anew else incumbent.values
        if start is not None and not self.groups_unlike_the_incumbent(self.relaxed_groups())[~free].any():
            diver.objective = incumbent.objective
            diver.values = restricted.from_whole(start)
        elif diver.dive():
            offer("dive")
        if diver.values is not None:
            diver.improve(should_stop, lambda: offer("local search"))

    def _is_worth_polishing(self, diver: Diver) -> bool:
        master = self.master
        is_rough = self._incumbent.gap > POLISHED_SHARE * master.settings.gap
        return is_rough and diver.work < POLISH_WORK * master.relaxation_work and not master.deadline.passed

    def branch_for_the_bound(self) -> None:
        """With a good solution in hand, a bare tree on the early groups closes the gap far sooner than a full one."""
        master, incumbent = self.master, self._incumbent
        if incumbent.values is None:
            return
        master.add_rows_near_their_limits()
        early = self._binaries.groups[: self._binaries.early_groups].ravel()
        with waived(master.model):
            found = master.branch(early, master.settings.gap, incumbent.bound, MILP_STEPS, **BARE_TREE)
        incumbent.raise_bound(found.bound)
        master.offer(found.values, "branch and bound")

    def search_near(self, others: list[Floats], step: str, **options: float) -> None:
        """A short MILP, with all binaries fixed on which the relaxation, the incumbent and these others agree.

        This is known as RINS. Each of `others` has the groups as one row, with NaN where it says nothing.
        """
        master, incumbent, main = self.master, self._incumbent, self._binaries.main
        relaxed = self._relaxed[main]
        agreed = ~is_fractional(relaxed)
        if incumbent.values is not None:
            others = [*others, np.round(incumbent.values[main])]
        for other in others:
            agreed &= (other == np.round(relaxed)) | np.isnan(other)
        master.add_rows_near_their_limits()
        master.fix_as_in(self._relaxed, main[agreed])
        integers = np.concatenate([main, self._binaries.implied])
        options = {"objective_target": incumbent.target_objective, **options}
        found = master.branch(integers, master.settings.gap / 4, -np.inf, MILP_STEPS, **options)
        master.offer(found.values, step)
