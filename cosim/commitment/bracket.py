"""The best commitment so far and a bound on the optimum, with the LP solves that move them."""

import itertools

import numpy as np

from cosim import tolerances
from cosim.agents.protocol import OperatorOptions, PlanSummary, Progress
from cosim.commitment.branching import Outcome, branch
from cosim.commitment.model import CommitmentModel
from cosim.commitment.narrowing import Narrowed
from cosim.dispatch.lp import DEVEX
from cosim.errors import SolverError
from cosim.system.arrays import Floats, Ints
from cosim.system.deadline import Deadline

NEAR_LIMIT = 0.85  # before a MILP, lines that are loaded past this share get their row, so that one solve is enough
SETTLING_ROUNDS, SETTLED_SHARE = 4, 0.005  # of the gap: a relaxation that rises less in so many rounds is left as it is
LEAST_WORK = 500  # simplex iterations: a small relaxation counts as this many
TELL_EVERY_S, TELL_EVERY_ROUNDS = 3, 5


class Bracket:
    """`bound` is always the whole problem's. `on`, `switches` and `modes` are columns of the LP.

    `far_on` has those of a sketch, by the place of their unit among the switched ones.
    """

    def __init__(
        self, model: CommitmentModel, options: OperatorOptions, deadline: Deadline, progress: Progress
    ) -> None:
        self.model, self.options, self.deadline, self.progress = model, options, deadline, progress
        self.lp = model.bridge.lp
        model.update()
        self.on = self._columns([unit.on for unit in model.switched])
        self.switches = self._columns([unit.start + unit.stop for unit in model.switched])
        self.modes = self._columns([store.charging for store in model.stores])
        self.binaries = np.concatenate([self.on, self.modes])
        self.far_on = {row: self._columns([unit.later_on]) for row, unit in enumerate(model.switched) if unit.later_on}
        self._settable = np.concatenate([self.binaries, *self.far_on.values()])
        self._free = self.lp.lower[self._settable], self.lp.upper[self._settable]
        self.bound, self.cost = -np.inf, np.inf
        self.solves, self.last_resort, self._reward = 0, False, 0.0
        self.best: Floats | None = None  # the LP's values at the best solution
        self.makeshift = False  # the best is a last resort, and no place to start a local search
        self.relaxed: Floats | None = None
        self.relaxation_work = 0  # simplex iterations of its first solve; the heuristics' budgets are multiples of it
        self.notes: list[str] = []  # of failed solves
        self._last_fixed: Narrowed | None = None

    def _columns(self, series: list[list[object]]) -> Ints:
        return self.model.bridge.columns([variable for variables in series for variable in variables])

    @property
    def gap(self) -> float:
        return self._gap_between(self.bound, self.cost)

    def _gap_between(self, bound: float, cost: float) -> float:
        cost += self._reward
        return max(cost - bound, 0) / max(abs(cost), 1) if np.isfinite(cost) else np.inf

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
            timed_out=self.deadline.passed,
            solver_trouble=bool(self.notes),
            notes=self.notes + [missed] * (bound is not None and self.gap > self.options.mip_gap + tolerances.GAP),
        )

    def note_trouble(self, error: SolverError) -> None:
        note = f"{error} The search kept its best commitment so far."
        self.notes += [note] * (note not in self.notes)

    def absorbs(self, unpriced: float, at_any_gap: bool = False) -> bool:
        """Count a cost that the model has missed, if the gap still holds with it."""
        self._reward += unpriced
        if self.gap > self.options.mip_gap and not at_any_gap:
            self._reward -= unpriced
            return False
        return True

    def done(self) -> bool:
        return self.gap <= max(self.options.mip_gap, tolerances.RELATIVE) or (
            self.deadline.passed and self.cost < np.inf
        )

    def solve_lp(self, roughly: bool = False) -> bool:
        """Solve the LP at the present bounds, with all rows that it needs, or `roughly` with those that matter."""
        costs = []
        while self.lp.feasible():
            self.lp.set_options(simplex_dual_edge_weight_strategy=DEVEX)
            costs.append(self.lp.objective)
            rows = len(self.lp.row_lower)
            if roughly and not self.relaxation_work:
                self.relaxation_work = max(self.lp.iterations, LEAST_WORK)
            settled = len(costs) > SETTLING_ROUNDS and costs[-1] - costs[
                -1 - SETTLING_ROUNDS
            ] < SETTLED_SHARE * self.options.mip_gap * abs(costs[-1])
            if (roughly and settled) or not self.grow():
                return True
            if roughly and len(costs) % TELL_EVERY_ROUNDS == 1:
                self._tell("relaxing", costs[-1])
            if self.model.follows_last_plan:
                self.lp.price_for(len(self.lp.row_lower) - rows)
        return False

    def grow(self) -> bool:
        """Add the rows that the LP's values break. Past the deadline, any plan is better than none."""
        if (self.deadline.overdue and self.last_resort) or not self.model.add_missing_rows():
            return False
        self.model.update()
        return True

    def release(self) -> None:
        self.lp.set_bounds(self._settable, *self._free)

    def allow_slack(self, reason: str = "no plan avoids every violation") -> None:
        self.progress(f"{reason}; from here on, violations are allowed at their penalties")
        self.model.strict, self.bound, self.relaxed = False, -np.inf, None
        self.model.update()

    def relax(self) -> None:
        self.model.update()
        self.release()
        while not self.solve_lp(roughly=True):
            if self.model.strict:
                self.allow_slack()
            else:
                self.lp.solve()  # with slack it is feasible, so this retries
                break
        self.bound, self.relaxed = max(self.bound, self.lp.objective), self.lp.values.copy()
        self._tell("relaxation")

    def branch(
        self, integers: Ints, gap: float, known: float, steps: float = np.inf, **options: float | str
    ) -> Outcome:
        """A MILP at the LP's present bounds, for so many of HiGHS's steps. `known` is the bound, if it is the whole."""
        taken, clock = itertools.count(1), Deadline(TELL_EVERY_S)

        def stop(bound: float, cost: float) -> bool:
            nonlocal clock
            if clock.passed:  # the clock decides what is shown, and nothing else
                clock = Deadline(TELL_EVERY_S)
                self._tell("branching", bound if np.isfinite(known) else -np.inf, cost)
            return next(taken) > steps

        return branch(self.lp, integers, self.best, gap, self.deadline, known, stop, **options)

    def fix(self, values: Floats, modes_too: bool = False) -> float:
        """Solve at the commitment of these values, with the stores' modes as given or rounded.

        Returns the cost, or inf, and leaves the solution in the LP's values.
        """
        self.release()
        fixed = self.binaries if modes_too else self.on
        self.lp.set_bounds(fixed, np.round(values[fixed]), np.round(values[fixed]))
        if self._last_fixed and self._last_fixed.still_stands():  # its basis is warm
            self._last_fixed.catch_up()
        else:
            self._last_fixed = Narrowed(self.lp, self.modes, self.grow)
        small = self._last_fixed
        self.release()
        return self.round_modes(small, small.held) if small.solve() else np.inf

    def round_modes(self, small: Narrowed, modes: Ints) -> float:
        """From a solution of the small LP, which is also in the whole LP's values."""
        cost, charging = (
            float(small.lp.cost @ small.narrowed(self.lp.values)) + small.lp.offset,
            self.model.charging().T.ravel(),
        )
        if (np.minimum(*self.model.store_power()) > tolerances.ROUND_OFF_MW).any():
            free = small.lp.lower[modes], small.lp.upper[modes]
            small.lp.set_bounds(modes, *[np.clip(charging, *free)] * 2)
            cost = small.lp.objective if small.solve() else np.inf
            small.lp.set_bounds(modes, *free)
        self.lp.values = np.pad(self.lp.values, (0, len(self.lp.cost) - len(self.lp.values)))
        self.lp.values[self.modes] = charging
        return cost

    def offer(self, values: Floats | None, source: str, modes_too: bool = False) -> None:
        if values is not None and (cost := self.fix(values, modes_too)) < np.inf:
            self.keep(cost, self.lp.values.copy(), source)

    def keep(self, cost: float, values: Floats, source: str) -> None:
        if cost < self.cost:
            self.cost, self.best, self._reward = cost, values, self.model.bridge.evaluate(self.model.reward)
            self.makeshift = self.last_resort
        self.lp.deadline = self.deadline if np.isfinite(self.deadline.limit_s) else None
        self._tell(source)

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, min(bound, self.cost))
        self._tell("cuts")

    def _tell(self, source: str, bound: float = -np.inf, cost: float = np.inf) -> None:
        """Show the bounds so far. A solve that is still running may have better ones."""
        bound, cost, money = max(self.bound, bound), min(self.cost, cost), self.model.problem.money
        if np.isfinite(bound) and np.isfinite(cost):
            known = f"{money * bound:,.0f} to {money * cost:,.0f}, gap {self._gap_between(bound, cost):.2%}"
        elif np.isfinite(bound):
            known = f"at least {money * bound:,.0f}"
        else:
            known = f"{money * cost:,.0f}" if np.isfinite(cost) else "no bound yet"
        self.progress(f"commitment ({source}): {known}")

    @property
    def enough(self) -> float:
        """The cost at which the gap is closed."""
        return (
            self.bound / (1 - self.options.mip_gap * np.sign(self.bound)) - self._reward
            if np.isfinite(self.bound)
            else -np.inf
        )

    @property
    def needed_bound(self) -> float:
        """The bound at which the gap is closed."""
        cost = self.cost + self._reward
        return cost - self.options.mip_gap * max(abs(cost), 1) if np.isfinite(cost) else np.inf

    def add_near_rows(self) -> None:
        for values in (self.relaxed, self.best):
            self.release()
            if values is not None:
                self.lp.values = np.pad(values, (0, len(self.lp.cost) - len(values)))
                self.model.add_missing_rows(NEAR_LIMIT)
                self.model.update()
        self.release()
