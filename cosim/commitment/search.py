"""Solve a commitment model to a proven gap, by the cheapest means that gets there."""

from collections.abc import Callable

import numpy as np

from cosim import tolerances
from cosim.agents.protocol import OperatorOptions, PlanSummary, Progress
from cosim.commitment.branching import branch, branch_elsewhere
from cosim.commitment.diving import Diver
from cosim.commitment.model import CommitmentModel
from cosim.dispatch.lp import INFEASIBLE, SOLVED, Status
from cosim.errors import TimeLimitError
from cosim.system.arrays import Floats, Ints
from cosim.system.deadline import Deadline

NEAR_LIMIT = 0.85  # before a MILP, lines that are loaded past this share get their row, so that one solve is enough
NEIGHBOURHOOD_NODES, NEIGHBOURHOOD_ROUNDS = 200, 3
BARE_TREE = {"mip_max_nodes": 500, "mip_heuristic_effort": 0.0, "mip_pscost_minreliable": 0, "mip_allow_restart": False}
BARE_TREE |= {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")}
KEPT_GAP = 1.25  # times the gap asked for: new scenarios may raise a commitment's gap this far before a new search


class Search:
    """Relax, dive, search near the dive, and only then branch on the whole. `bound` is always the whole problem's.

    The stores' modes stay continuous in a MILP, and are rounded afterwards, unless that costs more than the gap.
    """

    def __init__(
        self, model: CommitmentModel, options: OperatorOptions, deadline: Deadline, progress: Progress
    ) -> None:
        self.model, self.options, self._deadline, self._progress = model, options, deadline, progress
        self._lp = model.bridge.lp
        model.update()
        self._on = self._columns([unit.on for unit in model.switched])
        self._switches = self._columns([unit.start + unit.stop for unit in model.switched])
        self._modes = self._columns([store.charging for store in model.stores])
        self._binaries = np.concatenate([self._on, self._modes])
        self._free = self._lp.lower[self._binaries], self._lp.upper[self._binaries]
        self.bound, self.cost = -np.inf, np.inf
        self.solves = 0
        self._best: Floats | None = None  # the LP's values at the best solution
        self._relaxed: Floats | None = None

    def _columns(self, series: list[list[object]]) -> Ints:
        return self.model.bridge.columns([variable for variables in series for variable in variables])

    @property
    def gap(self) -> float:
        return max(self.cost - self.bound, 0) / max(abs(self.cost), 1) if np.isfinite(self.cost) else np.inf

    def summary(self) -> PlanSummary:
        """The figures of the MILP as it stands."""
        bound = min(self.bound, self.cost) if np.isfinite(self.bound) else None
        return PlanSummary(
            lower_bound=bound,
            upper_bound=self.cost,
            iterations=self.solves,
            commitment_cost=self.cost,
            commitment_bound=bound,
            mip_gap=None if bound is None else self.gap,
            timed_out=self._deadline.passed,
        )

    def _done(self) -> bool:
        return self.gap <= max(self.options.mip_gap, tolerances.RELATIVE) or (
            self._deadline.passed and self.cost < np.inf
        )

    def _solve_lp(self) -> bool:
        """Solve the LP at the present bounds, with all rows that it needs."""
        while self._lp.feasible():
            if not self.model.add_missing_rows():
                return True
            self.model.update()
        return False

    def _release(self) -> None:
        self._lp.set_bounds(self._binaries, *self._free)

    def _allow_slack(self) -> None:
        self._progress("no plan avoids every violation; from here on, violations are allowed at their penalties")
        self.model.strict, self.bound, self._relaxed = False, -np.inf, None
        self.model.update()

    def relax(self) -> None:
        self.model.update()
        self._release()
        if not self._solve_lp():
            if not self.model.strict:
                self._lp.fail("it is infeasible")
            self._allow_slack()
            return self.relax()
        self.bound, self._relaxed = max(self.bound, self._lp.objective), self._lp.values.copy()
        return None

    def fix(self, values: Floats, modes_too: bool = False) -> bool:
        """Solve at the commitment of these values, with the stores' modes as given or rounded. False if infeasible."""
        self._release()
        fixed = self._binaries if modes_too else self._on
        self._lp.set_bounds(fixed, np.round(values[fixed]), np.round(values[fixed]))
        if not self._solve_lp():
            return False
        modes = self.model.charging().T.ravel()
        self._lp.set_bounds(self._modes, modes, modes)
        return self._solve_lp()

    def _offer(self, values: Floats | None, source: str, modes_too: bool = False) -> None:
        if values is not None and self.fix(values, modes_too) and self._lp.objective < self.cost:
            self.cost, self._best = self._lp.objective, self._lp.values.copy()
        if values is not None and self.cost < np.inf:
            self._progress(f"commitment ({source}): {self.bound:,.0f} to {self.cost:,.0f}, gap {self.gap:.2%}")

    def solve(self) -> None:
        """End with the LP solved at the best commitment. The last one stays if new scenarios leave it good enough."""
        self.solves += 1
        earlier, self._best, self.cost = self._best, None, np.inf
        if self.options.plain_milp:
            self.model.limit_all_lines()
        self.model.update()
        quick = not self.options.plain_milp and self.options.solver == "highs"
        if quick and earlier is not None:
            self._offer(earlier, "as before")
            if self.gap <= KEPT_GAP * self.options.mip_gap:
                return
        if not self._done() and not self.options.plain_milp:
            self.relax()
        if quick and not self._done():
            self._guess(earlier)
        self._branch_on_the_whole()
        assert self._best is not None
        if len(self._best) != len(self._lp.values) or not np.array_equal(self._best, self._lp.values):
            self.solve_again_at_best()

    def solve_again_at_best(self) -> None:
        """Solve the LP, whose objective may have changed, at the best commitment."""
        if self._best is None or not self.fix(self._best, modes_too=True):
            self._lp.fail("its best commitment turned out infeasible")

    def _guess(self, earlier: Floats | None) -> None:
        """The cheap ways to a commitment, in the order that suits the model."""
        before = [] if earlier is None else [np.round(earlier[self._on])]
        if self.model.searches_first:
            self._search_from_last_plan(before)
        if not self._done():
            self._dive()
        if not self._done():
            self._search_near(before, "near the dive", self.bound + self.options.mip_gap * abs(self.bound))

    def _search_from_last_plan(self, before: list[Floats]) -> None:
        """Branch where the relaxation is undecided or departs from the last plan."""
        last = self.model.last_plan()
        self._while_rows_come(lambda: self._search_near([*before, last.ravel()], "near the relaxation"))
        self._while_rows_come(self._branch_for_the_bound)

    def _while_rows_come(self, step: Callable[[], None]) -> None:
        """A step's answer may break rows that the model did not have yet."""
        for _ in range(NEIGHBOURHOOD_ROUNDS):
            rows = len(self._lp.row_lower)
            if not self._done():
                step()
            if rows == len(self._lp.row_lower):
                return

    def _branch_for_the_bound(self) -> None:
        """With a good commitment in hand, a bare tree on the leaders closes the gap far sooner than a full search."""
        if self._best is not None:
            self._add_near_rows()
            leaders = self._on[: len(self._on) - self.model.followers * self.model.problem.hours]
            found = branch(self._lp, leaders, self._best, self.options.mip_gap, self._deadline, self.bound, **BARE_TREE)
            self.bound = max(self.bound, min(found.bound, self.cost))
            self._offer(found.values, "branch and bound")

    def _dive(self) -> None:
        model, enough = self.model, self.bound + self.options.mip_gap * abs(self.bound)
        if model.searches_first:
            self.relax()
        wary = model.wary_share * max(abs(self.bound), 1)
        diver = Diver(
            self._lp, self._on.reshape(-1, model.problem.hours), self._solve_lp, self._deadline, model.followers, wary
        )
        if diver.dive():
            self._offer(diver.values, "dive")
            if not self._done() and not model.searches_first:
                self._release()
                diver.improve(enough)
                self._offer(diver.values, "local search")

    def _search_near(self, others: list[Floats], source: str, enough: float = -np.inf) -> None:
        """A short MILP, in which all that the relaxation, the best so far and these commitments agree on is fixed."""
        assert self._relaxed is not None
        relaxed = self._relaxed[self._on]
        agreed = np.abs(relaxed - np.round(relaxed)) < tolerances.INTEGRAL
        for other in others + ([] if self._best is None else [np.round(self._best[self._on])]):
            agreed &= (other == np.round(relaxed)) | np.isnan(other)
        self._add_near_rows()
        self._lp.set_bounds(self._on[agreed], np.round(relaxed[agreed]), np.round(relaxed[agreed]))
        integers, gap = np.concatenate([self._on, self._switches]), self.options.mip_gap / 4
        limits = {"mip_max_nodes": NEIGHBOURHOOD_NODES, "objective_target": enough}
        self._offer(branch(self._lp, integers, self._best, gap, self._deadline, **limits).values, source)

    def _add_near_rows(self) -> None:
        for values in (self._relaxed, self._best):
            self._release()
            if values is not None:
                self._lp.values = np.pad(values, (0, len(self._lp.cost) - len(values)))
                self.model.add_missing_rows(NEAR_LIMIT)
                self.model.update()
        self._release()

    def _branch_on_the_whole(self) -> None:
        modes_too = self.options.plain_milp or self.options.solver != "highs"
        while not self._done():
            self._add_near_rows()
            rows = len(self._lp.row_lower)
            if self.options.solver == "highs":
                integers = np.concatenate([self._binaries if modes_too else self._on, self._switches])
                found = branch(self._lp, integers, self._best, self.options.mip_gap, self._deadline, known=self.bound)
            else:
                found = branch_elsewhere(self.model.bridge, self.options, self._deadline)
            if found.status in INFEASIBLE and self.model.strict:
                self._allow_slack()
                continue
            if found.status not in (*SOLVED, Status.kTimeLimit, Status.kObjectiveTarget):
                self._lp.fail(f"the MILP ended with the status '{self._lp.highs.modelStatusToString(found.status)}'")
            self.bound = max(self.bound, found.bound)
            self._offer(found.values, "branch and bound", modes_too)
            if self.cost == np.inf and (self._deadline.passed or found.status == Status.kTimeLimit):
                raise TimeLimitError(
                    f"No commitment was found within time_limit_s, {self._deadline.limit_s:.3g} s for the MILP. "
                    "Raise operator.time_limit_s."
                )
            if rows == len(self._lp.row_lower):  # no line was missing
                if modes_too and self.cost == np.inf:
                    self._lp.fail("the MILP's answer is infeasible once its binaries are rounded")
                if modes_too:
                    return
                modes_too = True
