"""Solve a commitment model to a proven gap, by the cheapest means that gets there."""

from collections.abc import Callable
from threading import Event

import numpy as np

from cosim import tolerances
from cosim.agents.protocol import OperatorOptions, PlanSummary, Progress
from cosim.commitment.branching import branch, branch_elsewhere
from cosim.commitment.diving import Diver
from cosim.commitment.model import CommitmentModel
from cosim.commitment.narrowing import Narrowed
from cosim.dispatch.lp import DEVEX, INFEASIBLE, SOLVED, Lp, Status
from cosim.errors import TimeLimitError
from cosim.system.arrays import Bools, Floats, Ints
from cosim.system.cores import in_reserve
from cosim.system.deadline import Deadline

NEAR_LIMIT = 0.85  # before a MILP, lines that are loaded past this share get their row, so that one solve is enough
NEIGHBOURHOOD_NODES, NEIGHBOURHOOD_ROUNDS = 200, 3
BARE_TREE = {"mip_max_nodes": 500, "mip_heuristic_effort": 0.0, "mip_pscost_minreliable": 0, "mip_allow_restart": False}
BARE_TREE |= {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")}
ROOT_ONLY = BARE_TREE | {"mip_max_nodes": 1}
SETTLING_ROUNDS, SETTLED_SHARE = 4, 0.005  # of the gap: a relaxation that rises less in so many rounds is left as it is
NEAR_GAP, ROOT_WORK = 1.3, 1.5  # times the gap that was asked; simplex iterations for each row
ROOT_GAIN = 0.25  # of the gap: once cuts have raised the bound this far, further ones give little
LARGE_ROWS = 3000  # under this, the whole LP is quick enough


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
        self.solves, self._last_resort, self._reward = 0, False, 0.0
        self._best: Floats | None = None  # the LP's values at the best solution
        self._relaxed: Floats | None = None
        self._last_fixed: Narrowed | None = None

    def _columns(self, series: list[list[object]]) -> Ints:
        return self.model.bridge.columns([variable for variables in series for variable in variables])

    @property
    def gap(self) -> float:
        cost = self.cost + self._reward
        return max(cost - self.bound, 0) / max(abs(cost), 1) if np.isfinite(cost) else np.inf

    def summary(self) -> PlanSummary:
        """The figures of the MILP as it stands."""
        bound = min(self.bound, self.cost) if np.isfinite(self.bound) else None
        missed = f"The commitment's gap is {self.gap:.2%}, not the {self.options.mip_gap:.2%} that was asked."
        return PlanSummary(
            lower_bound=bound,
            upper_bound=self.cost + self._reward,
            iterations=self.solves,
            commitment_cost=self.cost + self._reward,
            commitment_bound=bound,
            mip_gap=None if bound is None else self.gap,
            timed_out=self._deadline.passed,
            notes=[missed] * (bound is not None and self.gap > self.options.mip_gap + tolerances.GAP),
        )

    def absorbs(self, unpriced: float) -> bool:
        """Count a cost that the model has missed, if the gap still holds with it."""
        self._reward += unpriced
        if self.gap > self.options.mip_gap:
            self._reward -= unpriced
            return False
        return True

    def _done(self) -> bool:
        return self.gap <= max(self.options.mip_gap, tolerances.RELATIVE) or (
            self._deadline.passed and self.cost < np.inf
        )

    def _solve_lp(self, roughly: bool = False) -> bool:
        """Solve the LP at the present bounds, with all rows that it needs, or `roughly` with those that matter."""
        costs = []
        while self._lp.feasible():
            self._lp.set_options(simplex_dual_edge_weight_strategy=DEVEX)
            costs.append(self._lp.objective)
            settled = len(costs) > SETTLING_ROUNDS and costs[-1] - costs[
                -1 - SETTLING_ROUNDS
            ] < SETTLED_SHARE * self.options.mip_gap * abs(costs[-1])
            if (roughly and settled) or not self._grow():
                return True
        return False

    def _grow(self) -> bool:
        """Add the rows that the LP's values break. Past the deadline, any plan is better than none."""
        if (self._deadline.passed and self._last_resort) or not self.model.add_missing_rows():
            return False
        self.model.update()
        return True

    def _release(self) -> None:
        self._lp.set_bounds(self._binaries, *self._free)

    def _allow_slack(self) -> None:
        self._progress("no plan avoids every violation; from here on, violations are allowed at their penalties")
        self.model.strict, self.bound, self._relaxed = False, -np.inf, None
        self.model.update()

    def relax(self) -> None:
        self.model.update()
        self._release()
        if not self._solve_lp(roughly=True):
            if not self.model.strict:
                self._lp.fail("it is infeasible")
            self._allow_slack()
            return self.relax()
        self.bound, self._relaxed = max(self.bound, self._lp.objective), self._lp.values.copy()
        return None

    def fix(self, values: Floats, modes_too: bool = False) -> float:
        """Solve at the commitment of these values, with the stores' modes as given or rounded.

        Returns the cost, or inf, and leaves the solution in the LP's values.
        """
        self._release()
        fixed = self._binaries if modes_too else self._on
        self._lp.set_bounds(fixed, np.round(values[fixed]), np.round(values[fixed]))
        if self._last_fixed and self._last_fixed.still_stands():  # its basis is warm
            self._last_fixed.catch_up()
        else:
            self._last_fixed = Narrowed(self._lp, self._modes, self._grow)
        small = self._last_fixed
        self._release()
        return self._round_modes(small, small.held) if small.solve() else np.inf

    def _round_modes(self, small: Narrowed, modes: Ints) -> float:
        """From a solution of the small LP, which is also in the whole LP's values."""
        cost, charging = (
            float(small.lp.cost @ small.narrowed(self._lp.values)) + small.lp.offset,
            self.model.charging().T.ravel(),
        )
        if (np.minimum(*self.model.store_power()) > tolerances.ROUND_OFF_MW).any():
            free = small.lp.lower[modes], small.lp.upper[modes]
            small.lp.set_bounds(modes, *[np.clip(charging, *free)] * 2)
            cost = small.lp.objective if small.solve() else np.inf
            small.lp.set_bounds(modes, *free)
        self._lp.values = np.pad(self._lp.values, (0, len(self._lp.cost) - len(self._lp.values)))
        self._lp.values[self._modes] = charging
        return cost

    def _offer(self, values: Floats | None, source: str, modes_too: bool = False) -> None:
        if values is not None and (cost := self.fix(values, modes_too)) < np.inf:
            self._keep(cost, self._lp.values.copy(), source)

    def _keep(self, cost: float, values: Floats, source: str) -> None:
        if cost < self.cost:
            self.cost, self._best, self._reward = cost, values, self.model.bridge.evaluate(self.model.reward)
        self._lp.deadline = self._deadline if np.isfinite(self._deadline.limit_s) else None
        self._progress(f"commitment ({source}): {self.bound:,.0f} to {self.cost:,.0f}, gap {self.gap:.2%}")

    def solve(self) -> None:
        """End with the LP's values at the best commitment. The last one stays if new scenarios leave it good enough."""
        self.solves += 1
        earlier, self._best, self.cost = self._best, None, np.inf
        if self.options.plain_milp:
            self.model.limit_all_lines()
        self.model.update()
        try:
            self._search(earlier)
        except TimeLimitError:
            if self._best is None:
                raise
        finally:
            self._lp.deadline = None
        assert self._best is not None
        self._release()
        self._lp.values = np.pad(self._best, (0, len(self._lp.cost) - len(self._best)))

    def _search(self, earlier: Floats | None) -> None:
        quick = not self.options.plain_milp and self.options.solver == "highs"
        if quick and earlier is not None:
            self._offer(earlier, "as before")
        if not self._done() and not self.options.plain_milp:
            self._first_plan_in_time(quick)
            self.relax()
        if quick and not self._done():
            self._guess(earlier)
        self._branch_on_the_whole()

    def _first_plan_in_time(self, quick: bool) -> None:
        """Under a time limit, begin with a plan that runs all that the relaxation has any use for."""
        if not quick or self._best is not None or np.isinf(self._deadline.limit_s):
            return
        self._last_resort = True
        try:
            while self._best is None:
                self.relax()
                diver = self._diver(self._lp, self._on, self._solve_lp)
                self._offer(diver.values if diver.dive(hurry=True) else None, "first plan")
                if self._best is None and not (self._deadline.passed and self.model.strict):
                    return
                if self._best is None:
                    self._allow_slack()
        finally:
            self._last_resort = False

    def solve_again_at_best(self) -> None:
        """Solve the LP, whose objective may have changed, at the best commitment."""
        if self._best is None or np.isinf(self.fix(self._best, modes_too=True)):
            self._lp.fail("its best commitment turned out infeasible")

    def _guess(self, earlier: Floats | None) -> None:
        """The cheap ways to a commitment, in the order that suits the model."""
        before = [] if earlier is None else [np.round(earlier[self._on])]
        if self.model.searches_first:
            self._search_from_last_plan(before)
            if not self._done():
                self.relax()
                self._dive()
        else:
            self._dive_and_improve()
        if not self._done():
            self._search_near(before, "near the dive", self._enough)

    @property
    def _enough(self) -> float:
        """The cost at which the gap is closed."""
        return (
            self.bound / (1 - self.options.mip_gap * np.sign(self.bound)) - self._reward
            if np.isfinite(self.bound)
            else -np.inf
        )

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
            found = branch(
                self._lp, leaders, self._best, self.options.mip_gap, self._deadline, self.bound, None, **BARE_TREE
            )
            self.bound = max(self.bound, min(found.bound, self.cost))
            self._offer(found.values, "branch and bound")

    def _diver(self, lp: Lp, on: Ints, solve: Callable[[], bool]) -> Diver:
        wary = self.model.wary_share * max(abs(self.bound), 1)
        return Diver(lp, on.reshape(-1, self.model.problem.hours), solve, self._deadline, self.model.followers, wary)

    def _dive(self) -> Diver:
        diver = self._diver(self._lp, self._on, self._solve_lp)
        self._offer(diver.values if diver.dive() else None, "dive")
        return diver

    def _dive_and_improve(self) -> None:
        """Search among the units that the relaxation leaves in doubt, while a spare core raises the bound by cuts."""
        assert self._relaxed is not None
        relaxed = self._relaxed[self._on].reshape(-1, self.model.problem.hours)
        doubted = np.asarray((np.abs(relaxed - np.round(relaxed)) > tolerances.INTEGRAL).any(axis=1))
        if len(self._lp.row_lower) < LARGE_ROWS:
            self._improve(np.ones(len(relaxed), dtype=bool))
            return
        self._add_near_rows()
        frozen, integers = self._lp.copy(), np.concatenate([self._on, self._switches])

        wanted = self.bound + ROOT_GAIN * self.options.mip_gap * abs(self.bound)

        def cut_at_the_root(unwanted: Event) -> float:
            def stop(bound: float) -> bool:
                return unwanted.is_set() or bound > wanted

            return branch(frozen, integers, None, 0, self._deadline, -np.inf, stop, **ROOT_ONLY).bound

        with in_reserve(cut_at_the_root) as raised:
            asked = False

            def raise_bound(work: float = np.inf) -> None:
                """The cuts take about as long as this much work, so the two cores meet here."""
                nonlocal asked
                near = self.gap < NEAR_GAP * self.options.mip_gap and work > ROOT_WORK * len(frozen.row_lower)
                if not asked and not self._done() and (near or np.isinf(work)):
                    asked, self.bound = True, max(self.bound, min(raised(), self.cost))
                    self._progress(f"commitment (cuts): {self.bound:,.0f} to {self.cost:,.0f}, gap {self.gap:.2%}")

            self._improve(doubted, raise_bound)
            raise_bound()
        if not self._done():
            self.relax()
            self._improve(doubted | self._dive().doubted | self._differs(relaxed))

    def _differs(self, relaxed: Floats) -> Bools:
        best = relaxed if self._best is None else self._best[self._on].reshape(relaxed.shape)
        return np.asarray((np.abs(best - relaxed) > tolerances.INTEGRAL).any(axis=1))

    def _improve(self, doubted: Bools, after_work: Callable[[float], None] = lambda _: None) -> None:
        """Dive and search on an LP in which the other units do as in the relaxation."""
        assert self._relaxed is not None
        if self._done():
            return
        self._release()
        on = self._on.reshape(len(doubted), -1)
        self._lp.set_bounds(on[~doubted].ravel(), *[np.round(self._relaxed[on[~doubted].ravel()])] * 2)
        small = Narrowed(self._lp, np.append(on[doubted], self._modes), self._grow)
        self._release()
        held, modes = np.split(small.held, [on[doubted].size])
        if not small.solve():
            return
        diver = self._diver(small.lp, held, small.solve)

        def found(source: str = "local search") -> None:
            assert diver.values is not None
            self._lp.values = small.widened(diver.values)
            small.lp.set_bounds(held, *[np.round(diver.values[held])] * 2)
            if (cost := self._round_modes(small, modes)) < self.cost - tolerances.RELATIVE * abs(cost):
                self._keep(cost, self._lp.values.copy(), source)

        if self._best is not None and not self._differs(self._relaxed[on])[~doubted].any():
            diver.cost, diver.values = self.cost, small.narrowed(self._best)
        elif diver.dive():
            found("dive")

        def enough() -> bool:
            after_work(diver.work)
            return self._done()

        if diver.values is not None:
            diver.improve(enough, found)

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
        self._offer(branch(self._lp, integers, self._best, gap, self._deadline, -np.inf, None, **limits).values, source)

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
