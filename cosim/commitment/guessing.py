"""The cheap ways to a good commitment and a better bound: dives, local search, cuts and short MILPs."""

from collections.abc import Callable

import numpy as np

from cosim import tolerances
from cosim.commitment.bracket import Bracket
from cosim.commitment.branching import BARE_TREE, root_cuts
from cosim.commitment.diving import Diver
from cosim.commitment.narrowing import Narrowed
from cosim.dispatch.lp import Lp
from cosim.system.arrays import Bools, Floats, Ints

# Each heuristic has a budget of work, in counts. One that runs out hands over to the next, and the last to HiGHS.
DIVE_WORK = 20  # simplex iterations of a dive with its local search, as a multiple of the relaxation's
BRIEF_WORK = 2  # the same, to see whether the model is an easy one
POLISH_WORK = 1  # the same, for a commitment that is within the gap already
POLISHED_SHARE = 0.25  # of the gap that was asked: a commitment this near the bound is left as it is
NEIGHBOURHOOD_NODES, NEIGHBOURHOOD_ROUNDS = 200, 3
MILP_STEPS = 1500  # nodes and rounds of cuts of a short MILP, since HiGHS reports no iterations while it runs
NEAR_GAP, ROOT_WORK = 1.3, 1.5  # times the gap that was asked; simplex iterations for each row
ROOT_GAIN = 0.25  # of the gap: room that the first and smallest LP makes for the dearer cases to come
LARGE_ROWS = 3000  # under this, the whole LP is quick enough


class Guesser:
    def __init__(self, bracket: Bracket) -> None:
        self._at, self._dive_work = bracket, DIVE_WORK

    def dive_briefly(self) -> None:
        self._dive_work = BRIEF_WORK
        self._improve(self._relaxation()[1], polish=True)

    def guess(self, earlier: Floats | None) -> None:
        """The cheap ways to a commitment, in the order that suits the model."""
        before = [] if earlier is None else [np.round(earlier[self._at.on])]
        if self._at.model.follows_last_plan:
            self._dive_then_branch(before)
            return
        self._dive_and_improve()
        if not self._at.done():
            self._search_near(before, "near the dive", mip_max_nodes=NEIGHBOURHOOD_NODES)

    def _relaxation(self) -> tuple[Floats, Bools]:
        """Its commitment (switched, T), and the units that it has partly on in some hour."""
        assert self._at.relaxed is not None
        relaxed = self._at.relaxed[self._at.on].reshape(-1, self._at.model.problem.hours)
        return relaxed, np.asarray((np.abs(relaxed - np.round(relaxed)) > tolerances.INTEGRAL).any(axis=1))

    def _dive_then_branch(self, before: list[Floats]) -> None:
        """Free the units that the relaxation leaves in doubt, and then those that the last plan ran otherwise."""
        at = self._at
        relaxed, doubted = self._relaxation()
        last = at.model.last_plan()
        self._improve(doubted, polish=True)
        if not at.done():
            at.relax()
            doubted |= self._dive().doubted | self._differs(relaxed)
            self._improve(doubted | (np.abs(last - relaxed) > tolerances.INTEGRAL).any(axis=1))
        self._while_rows_come(self._branch_for_the_bound)
        self._while_rows_come(lambda: self._search_near([*before, last.ravel()], "near the last plan", **BARE_TREE))

    def _while_rows_come(self, step: Callable[[], None]) -> None:
        """A step's answer may break rows that the model did not have yet."""
        for _ in range(NEIGHBOURHOOD_ROUNDS):
            rows = len(self._at.lp.row_lower)
            if not self._at.done():
                step()
            if rows == len(self._at.lp.row_lower):
                return

    def _branch_for_the_bound(self) -> None:
        """With a good commitment in hand, a bare tree on the leaders closes the gap far sooner than a full search."""
        if self._at.best is not None:
            self._at.add_near_rows()
            leaders = self._at.on[: len(self._at.on) - self._at.model.followers * self._at.model.problem.hours]
            found = self._at.branch(leaders, self._at.options.mip_gap, self._at.bound, MILP_STEPS, **BARE_TREE)
            self._at.bound = max(self._at.bound, min(found.bound, self._at.cost))
            self._at.offer(found.values, "branch and bound")

    def diver(self, lp: Lp, on: Ints, solve: Callable[[], bool], followers: int) -> Diver:
        at = self._at
        wary, budget = at.model.wary_share * max(abs(at.bound), 1), self._dive_work * at.relaxation_work
        return Diver(lp, on.reshape(-1, at.model.problem.hours), solve, at.deadline, followers, wary, budget)

    def _dive(self) -> Diver:
        diver = self.diver(self._at.lp, self._at.on, self._at.solve_lp, self._at.model.followers)
        self._at.offer(diver.values if diver.dive() else None, "dive")
        return diver

    def _dive_and_improve(self) -> None:
        """Search among the units that the relaxation leaves in doubt, while a spare core raises the bound by cuts."""
        relaxed, doubted = self._relaxation()
        if len(self._at.lp.row_lower) < LARGE_ROWS:
            self._improve(np.ones(len(relaxed), dtype=bool))
            return
        self._at.add_near_rows()
        rows, asked, roomy = len(self._at.lp.row_lower), False, -np.inf
        if self._at.model.grows_dearer and self._at.solves == 1:
            roomy = self._at.bound + ROOT_GAIN * self._at.options.mip_gap * abs(self._at.bound)
        with root_cuts(self._at.lp.copy(), np.append(self._at.on, self._at.switches), self._at.deadline) as raised_to:

            def raise_bound(work: float = np.inf) -> None:
                """The cuts take about as long as this much work, so the two cores meet here."""
                nonlocal asked
                at = self._at
                near = at.gap < NEAR_GAP * at.options.mip_gap and work > ROOT_WORK * rows
                if not asked and not at.done() and (near or np.isinf(work)):
                    asked = True
                    at.raise_bound(raised_to(max(at.needed_bound, roomy)))

            self._improve(doubted, raise_bound)
            raise_bound()
            if not asked and np.isfinite(roomy):
                self._at.raise_bound(raised_to(roomy))
        if not self._at.done():
            self._at.relax()
            self._improve(doubted | self._dive().doubted | self._differs(relaxed))

    def _differs(self, relaxed: Floats) -> Bools:
        best = relaxed if self._at.best is None else self._at.best[self._at.on].reshape(relaxed.shape)
        return np.asarray((np.abs(best - relaxed) > tolerances.INTEGRAL).any(axis=1))

    def _settle_far_hours(self, doubted: Bools) -> None:
        """In a sketch, the units that are not in doubt do as in the relaxation too, where that has them on or off."""
        at = self._at
        assert at.relaxed is not None
        for row, columns in at.far_on.items():
            values = at.relaxed[columns]
            if not doubted[row] and (np.abs(values - np.round(values)) < tolerances.INTEGRAL).all():
                at.lp.set_bounds(columns, np.round(values), np.round(values))

    def _improve(
        self, doubted: Bools, after_work: Callable[[float], None] = lambda _: None, polish: bool = False
    ) -> None:
        """Dive and search on an LP in which the other units do as in the relaxation.

        With `polish`, the search goes on for a little while after the gap is closed.
        """
        assert self._at.relaxed is not None
        if self._at.done():
            return
        self._at.release()
        on = self._at.on.reshape(len(doubted), -1)
        self._at.lp.set_bounds(on[~doubted].ravel(), *[np.round(self._at.relaxed[on[~doubted].ravel()])] * 2)
        self._settle_far_hours(doubted)
        small = Narrowed(
            self._at.lp, np.append(on[doubted], self._at.modes), self._at.grow, warm=self._at.model.follows_last_plan
        )
        self._at.release()
        held, modes = np.split(small.held, [on[doubted].size])
        if not small.solve():
            return
        followers = int(doubted[len(doubted) - self._at.model.followers :].sum())
        diver = self.diver(small.lp, held, small.solve, followers)

        def found(source: str = "local search") -> None:
            assert diver.values is not None
            self._at.lp.values = small.widened(diver.values)
            small.lp.set_bounds(held, *[np.round(diver.values[held])] * 2)
            if (cost := self._at.round_modes(small, modes)) < self._at.cost - tolerances.RELATIVE * abs(cost):
                self._at.keep(cost, self._at.lp.values.copy(), source)

        best = None if self._at.makeshift else self._at.best
        if best is not None and not self._differs(self._at.relaxed[on])[~doubted].any():
            diver.cost, diver.values = self._at.cost, small.narrowed(best)
        elif diver.dive():
            found("dive")

        def enough() -> bool:
            at = self._at
            after_work(diver.work)
            rough = at.gap > POLISHED_SHARE * at.options.mip_gap and diver.work < POLISH_WORK * at.relaxation_work
            return at.done() and not (polish and rough and not at.deadline.passed)

        if diver.values is not None:
            diver.improve(enough, found)

    def _search_near(self, others: list[Floats], source: str, **options: float) -> None:
        """A short MILP, in which all that the relaxation, the best so far and these commitments agree on is fixed."""
        assert self._at.relaxed is not None
        relaxed = self._at.relaxed[self._at.on]
        agreed = np.abs(relaxed - np.round(relaxed)) < tolerances.INTEGRAL
        for other in others + ([] if self._at.best is None else [np.round(self._at.best[self._at.on])]):
            agreed &= (other == np.round(relaxed)) | np.isnan(other)
        self._at.add_near_rows()
        self._at.lp.set_bounds(self._at.on[agreed], np.round(relaxed[agreed]), np.round(relaxed[agreed]))
        integers, gap = np.concatenate([self._at.on, self._at.switches]), self._at.options.mip_gap / 4
        found = self._at.branch(integers, gap, -np.inf, MILP_STEPS, objective_target=self._at.enough, **options)
        self._at.offer(found.values, source)
