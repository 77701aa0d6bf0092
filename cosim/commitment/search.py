"""Solve a commitment model to a proven gap, by the cheapest means that gets there."""

import numpy as np

from cosim.commitment.bracket import Bracket
from cosim.commitment.branching import branch_elsewhere
from cosim.commitment.guessing import LARGE_ROWS, Guesser
from cosim.dispatch.lp import INFEASIBLE, SOLVED, Status
from cosim.errors import SolverError, TimeLimitError, surviving_solver_trouble
from cosim.system.arrays import Floats

LATE = "no safe plan was found in time"
ENDINGS = (*SOLVED, Status.kTimeLimit, Status.kObjectiveTarget)


class Search(Bracket):
    """Relax, dive, search near the dive, and only then branch on the whole.

    The stores' modes stay continuous in a MILP, and are rounded afterwards, unless that costs more than the gap.
    """

    def solve(self, keep: bool = False) -> None:
        """End with the LP's values at the best commitment.

        The last one stays if new scenarios leave it good enough or, with `keep`, feasible.
        """
        self.solves += 1
        earlier, self.best, self.cost = self.best, None, np.inf
        if self.options.plain_milp:
            self.model.limit_all_lines()
        self.model.update()
        try:
            self._search(earlier, keep)
        except TimeLimitError:
            if self.best is None:
                raise
        finally:
            self.lp.deadline = None
        assert self.best is not None
        self.release()
        self.lp.values = np.pad(self.best, (0, len(self.lp.cost) - len(self.best)))

    @property
    def starts_by_relaxing(self) -> bool:
        """Under a time limit, any plan comes first."""
        return not self.options.plain_milp and self.options.solver == "highs" and np.isinf(self.deadline.limit_s)

    def dive_closes_the_gap(self) -> bool:
        """A brief try, after the relaxation."""
        Guesser(self).dive_briefly()
        return self.done()

    def _search(self, earlier: Floats | None, keep: bool) -> None:
        quick = not self.options.plain_milp and self.options.solver == "highs"
        if quick and earlier is not None:
            with surviving_solver_trouble(self._hand_over):
                self.offer(earlier, "as before")
            if keep and self.best is not None:
                return
        if not self.done() and not self.options.plain_milp:
            if self.solves > 1:  # the model has grown
                self.relaxed = None
            with surviving_solver_trouble(self._hand_over):
                self._first_plan_in_time(quick)
        with surviving_solver_trouble(self._hand_over):
            if self.relaxed is None and not self.done() and not self.options.plain_milp:
                self.relax()
            if quick and not self.done():
                Guesser(self).guess(earlier)
        try:
            self._branch_on_the_whole()
        except SolverError as error:
            if self.best is None or isinstance(error, TimeLimitError):
                raise
            self.note_trouble(error)

    def _hand_over(self, error: SolverError) -> None:
        self.progress(f"a heuristic gave up, and branch and bound goes on: {error}")
        self.release()

    def _first_plan_in_time(self, quick: bool) -> None:
        """Under a time limit, begin with plans that take little time, whatever they cost."""
        if not quick or self.best is not None or np.isinf(self.deadline.limit_s):
            return
        self.last_resort = True
        try:
            if len(self.lp.row_lower) >= LARGE_ROWS:
                self._first_plan_of_a_large_model()
            while self.best is None:
                self._dive_in_a_hurry()
                if self.best is None and not (self.deadline.overdue and self.model.strict):
                    return
                if self.best is None:
                    self.allow_slack(LATE)
        finally:
            self.last_resort = False

    def _first_plan_of_a_large_model(self) -> None:
        """Its relaxation alone may outlast the limit."""
        self._run_all_units()
        self.lp.deadline = self.deadline
        try:
            self._dive_in_a_hurry()
        except TimeLimitError:
            if self.best is None:
                self.lp.deadline = None
                self.allow_slack(LATE)
                self._run_all_units()
        if self.best is None:
            self.lp.deadline = None

    def _run_all_units(self) -> None:
        self.release()
        self.offer(self.lp.upper.copy(), "all units on")

    def _dive_in_a_hurry(self) -> None:
        """Run all that the relaxation has any use for."""
        self.relax()
        diver = Guesser(self).diver(self.lp, self.on, self.solve_lp, self.model.followers)
        self.offer(diver.values if diver.dive(hurry=True) else None, "first plan")

    def solve_again_at_best(self) -> None:
        """Solve the LP, whose objective may have changed, at the best commitment."""
        if self.best is None or np.isinf(self.fix(self.best, modes_too=True)):
            self.lp.fail("its best commitment turned out infeasible")

    def _branch_on_the_whole(self) -> None:
        modes_too = self.options.plain_milp or self.options.solver != "highs"
        while not self.done():
            self.add_near_rows()
            rows = len(self.lp.row_lower)
            if self.options.solver == "highs":
                integers = np.concatenate([self.binaries if modes_too else self.on, self.switches])
                found = self.branch(integers, self.options.mip_gap, self.bound)
                if found.status not in ENDINGS and not (found.status in INFEASIBLE and self.model.strict):
                    found = self.branch(integers, self.options.mip_gap, self.bound, presolve="off")
            else:
                found = branch_elsewhere(self.model.bridge, self.options, self.deadline)
            if found.status in INFEASIBLE and self.model.strict:
                self.allow_slack()
                continue
            if found.status not in ENDINGS:
                self.lp.fail(f"the MILP ended with the status '{self.lp.highs.modelStatusToString(found.status)}'")
            self.bound = max(self.bound, found.bound)
            self.offer(found.values, "branch and bound", modes_too)
            if self.cost == np.inf and (self.deadline.passed or found.status == Status.kTimeLimit):
                raise TimeLimitError(
                    f"No commitment was found within time_limit_s, {self.deadline.limit_s:.3g} s for the MILP. "
                    "Raise operator.time_limit_s."
                )
            if rows == len(self.lp.row_lower):  # no line was missing
                if modes_too and self.cost < np.inf:
                    return
                if modes_too and not self.model.strict:
                    self.lp.fail("the MILP's answer is infeasible once its binaries are rounded")
                if modes_too:  # the answer is feasible only by the MILP's tolerance, which is wider than the LP's
                    self.allow_slack()
                modes_too = True
