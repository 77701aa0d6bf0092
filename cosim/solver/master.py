"""The solves of the whole model that the search is made of: relaxed, at fixed binaries, and by branch and bound."""

import itertools
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats, Ints
from cosim.solver.branching import branch
from cosim.solver.deadline import Deadline
from cosim.solver.decomposition import Decomposition
from cosim.solver.incumbent import Incumbent
from cosim.solver.lp import DEVEX
from cosim.solver.milp import Milp, Outcome, Settings
from cosim.solver.restricted_lp import RestrictedLp
from cosim.solver.settling import Settling
from cosim.solver.waivers import bound_by_the_duals, true_relaxation

SETTLING_ROUNDS = 4
SETTLED_SHARE = 0.005  # of the gap: a relaxation that rises less in those rounds of rows is left as it is
MOST_LAST_LOOKS = 2  # for rows that the rounds have overlooked, each of which may unsettle it again
LEAST_WORK = 500  # simplex iterations: a small relaxation counts as this many
LOOSE_BOUND_SHARE = 0.25  # of the gap: if the duals' bound may be this far under the true relaxation, that is solved
STRICT_SHARE = 0.3  # of the gap: what the rows that are stricter than the true problem may cost
FAIR_GUIDE = 0.01  # of the objective: a decomposition whose bound may rise by more leads to a poor solution
LEAST_MIXING_GAP = 0.002  # for a narrower gap than this, the whole LP is the quicker way
MOST_SETTLING_ROUNDS = 15
DIVES_FOR_ONE = 10  # a pivot of a dive in that LP takes so much longer than in one with few groups
SHOW_EVERY_S = 3
SHOW_EVERY_ROUNDS = 5


class Master:
    """The model's LP with the incumbent. Each solve leaves its solution in `lp.values`.

    If `rows_come_in_bulk`, each round adds many dense rows, and the LP's pricing is chosen to suit that.
    """

    def __init__(
        self,
        model: Milp,
        settings: Settings,
        deadline: Deadline,
        progress: Callable[[str], None],
        rows_come_in_bulk: bool,
    ) -> None:
        self.model, self.settings, self.deadline, self.progress = model, settings, deadline, progress
        self.rows_come_in_bulk = rows_come_in_bulk
        self.lp = model.lp
        self.incumbent = Incumbent(settings, deadline, progress)
        model.update()
        self.binaries = binaries = model.binaries()
        self.relaxed: Floats | None = None  # the LP's values at the relaxation
        self.is_rough = False  # whether that was left before its rows had settled
        self.relaxation_work = 0  # simplex iterations of its first solve; the heuristics' limits are multiples of it
        self.takes_any_solution = False  # under a time limit, until there is one
        self._fixable = np.concatenate([binaries.main, binaries.deferred, *binaries.tails.values()])
        self._own_bounds = self.lp.lower[self._fixable], self.lp.upper[self._fixable]
        self._last_fixed: RestrictedLp | None = None
        self.settling: Settling | None = None  # if that gave the last relaxation

    @property
    def row_count(self) -> int:
        return len(self.lp.row_lower)

    @property
    def may_be_infeasible(self) -> bool:
        """Whether an LP may be infeasible, and hard to prove so."""
        return self.rows_come_in_bulk and not self.model.allows_slack

    def capped(self) -> AbstractContextManager[None]:
        """For solves of the whole LP. A MILP is better off without the caps."""
        return self.lp.capped() if self.may_be_infeasible else nullcontext()

    def restricted(self, held: Ints, warm: bool = False) -> RestrictedLp:
        """The LP at its present bounds, without its fixed columns but for these."""
        restricted = RestrictedLp(self.lp, held, self.add_missing_rows, warm)
        if self.may_be_infeasible:
            restricted.lp.cap_columns()
        return restricted

    def fix_as_in(self, values: Floats, columns: Ints) -> None:
        rounded = np.round(values[columns])
        self.lp.set_bounds(columns, rounded, rounded)

    def release(self) -> None:
        """Give all binaries their own bounds again."""
        self.lp.set_bounds(self._fixable, *self._own_bounds)

    def allow_slack(self, reason: str = "no plan avoids every violation") -> None:
        self.progress(f"{reason}; from here on, violations are allowed at their penalties")
        self.model.allow_slack()
        self.incumbent.bound = -np.inf
        self.relaxed = None
        self.model.update()

    def add_missing_rows(self) -> bool:
        """Add the rows that the LP's values break. Past the deadline, any solution is better than none."""
        if self.takes_any_solution and self.deadline.overdue:
            return False
        if not self.model.add_missing_rows():
            return False
        self.model.update()
        return True

    def add_rows_near_their_limits(self) -> None:
        """Add the rows that the relaxation or the incumbent nearly breaks."""
        for values in (self.relaxed, self.incumbent.values):
            self.release()
            if values is not None:
                self.lp.load(values)
                self.model.add_rows_near_their_limits()
                self.model.update()
        self.release()

    def solve_lp(self, until_settled: bool = False, rough_share: float = 0.0) -> bool:
        """Solve at the present bounds, and add rows until none is missing. False if the LP is infeasible.

        With `until_settled`, rows are added only for as long as they raise the objective. With a `rough_share`,
        that is by this share of the gap in each round.
        """
        objectives = []
        last_looks = 0
        while self._is_feasible():
            self.lp.set_options(simplex_dual_edge_weight_strategy=DEVEX)
            objectives.append(self.lp.objective)
            if until_settled and len(objectives) % SHOW_EVERY_ROUNDS == 1:
                self.incumbent.show("relaxing", bound_by_the_duals(self.model))
            rows = self.row_count
            if until_settled and not self.relaxation_work:
                self.relaxation_work = max(self.lp.iterations, LEAST_WORK)
            if len(objectives) > 1 and objectives[-1] - objectives[-2] < self.share_of_the_gap(rough_share) > 0:
                return True
            if until_settled and self._has_settled(objectives):
                if last_looks == MOST_LAST_LOOKS or not self.model.add_overlooked_rows():
                    return True
                last_looks += 1
                self.model.update()
            elif not self.add_missing_rows():
                return True
            if self.rows_come_in_bulk:
                self.lp.price_for(self.row_count - rows)
        return False

    def _is_feasible(self) -> bool:
        """A solve that ends infeasible leaves a basis far from any solution, so the one before it is put back."""
        if not self.may_be_infeasible:
            return self.lp.feasible()
        with self.lp.capped():
            basis = self.lp.basis()
            is_feasible = self.lp.feasible()
        if not is_feasible and basis.valid:
            self.lp.restart(basis)
        return is_feasible

    def share_of_the_gap(self, share: float) -> float:
        """As a cost, by the last solve."""
        return share * max(self.settings.gap, tolerances.RELATIVE) * max(abs(self.lp.objective), 1)

    def _has_settled(self, objectives: list[float]) -> bool:
        if len(objectives) <= SETTLING_ROUNDS:
            return False
        rise = objectives[-1] - objectives[-1 - SETTLING_ROUNDS]
        return rise < SETTLED_SHARE * self.settings.gap * abs(objectives[-1])

    def relax(self, rough_share: float = 0.0) -> None:
        """Solve with no binary held to 0 or 1. That gives a bound, and a guide for the heuristics."""
        self.model.update()
        self.release()
        while True:
            if not self.solve_lp(until_settled=True, rough_share=rough_share):
                if not self.model.allows_slack:
                    self._make_feasible()
                    continue
                self.lp.solve()  # with slack it is feasible, so this retries
            if not self._take_bound_or_ease():
                break
        self.relaxed = self.lp.values.copy()
        self.is_rough = rough_share > 0
        self.incumbent.show("relaxation")

    def relax_what_is_in_doubt(self, settling: Settling, share: float) -> bool:
        """As `relax`, to within this share of the gap. False if what is settled leaves no solution.

        Each round's LP gets the rows that the one before has broken, and those of the last wait for a dive.
        """
        self.release()
        for rounds_left in reversed(range(MOST_SETTLING_ROUNDS)):
            objective = settling.solve(self.add_missing_rows)
            if objective < np.inf and settling.bound > objective - abs(objective):  # the first prices say nothing
                self.incumbent.raise_bound(settling.bound)
            self.incumbent.show("relaxing what is in doubt")
            enough = FAIR_GUIDE if self.deadline.passed else share * max(self.settings.gap, LEAST_MIXING_GAP)
            is_near = objective - settling.bound <= enough * abs(objective) < np.inf
            if is_near or not rounds_left or not settling.free_others():
                break
            self.add_missing_rows()
        if objective == np.inf:
            return False
        self.relaxed, self.is_rough, self.settling = self.lp.padded(self.lp.values), False, settling
        self.relaxation_work = max(settling.iterations // DIVES_FOR_ONE, LEAST_WORK)
        return True

    def relax_by_prices(self, decomposition: Decomposition, share: float) -> None:
        """As `relax`, to within this share of the gap. A fair guide is worth passing the deadline for."""

        def is_enough(may_rise_by: float) -> bool:
            self.incumbent.raise_bound(decomposition.bound)
            self.incumbent.show("relaxing by prices")
            return may_rise_by <= (
                FAIR_GUIDE if self.deadline.passed else share * max(self.settings.gap, LEAST_MIXING_GAP)
            )

        self.release()
        decomposition.solve(is_enough, self.add_missing_rows)
        self.relaxed, self.is_rough = self.lp.padded(self.lp.values), False

    def _make_feasible(self) -> None:
        true = true_relaxation(self.model) if len(self.model.waivers()) else None
        if true is not None:
            self.lp.restart(true.basis())
        if true is None or not self.ease(true.values, must=True):
            self.allow_slack()

    def _take_bound_or_ease(self) -> bool:
        """Raise the bound by the solved relaxation. True if its strict rows cost too much, and have been eased."""
        objective = self.lp.objective
        room = self.share_of_the_gap(1)
        bound = bound_by_the_duals(self.model)
        true = true_relaxation(self.model) if objective - bound > LOOSE_BOUND_SHARE * room else None
        self.incumbent.bound = max(self.incumbent.bound, true.objective if true else bound)
        return true is not None and objective - true.objective > STRICT_SHARE * room and self.ease(true.values)

    def ease(self, true_values: Floats, must: bool = False) -> bool:
        """Let the model ease the strict rows that this solution of the true problem breaks, if there is time."""
        if (self.deadline.passed or self.takes_any_solution) and not must:
            return False
        values = self.lp.values
        self.lp.load(true_values)
        is_eased = self.model.ease(must)
        self.model.update()
        self.lp.load(values)
        return is_eased

    def branch(
        self, integers: Ints, gap: float, known_bound: float, most_steps: float = np.inf, **options: float | str
    ) -> Outcome:
        """Branch and bound at the LP's present bounds, for so many of HiGHS's steps.

        `known_bound` is the incumbent's bound if this is the whole problem, and -inf for a neighbourhood.
        """
        steps = itertools.count(1)
        clock = Deadline(SHOW_EVERY_S)

        def should_stop(bound: float, objective: float) -> bool:
            nonlocal clock
            if clock.passed:  # the clock decides what is shown, and nothing else
                clock = Deadline(SHOW_EVERY_S)
                self.incumbent.show("branching", bound if np.isfinite(known_bound) else -np.inf, objective)
            return next(steps) > most_steps

        return branch(self.lp, integers, self.incumbent.values, gap, self.deadline, known_bound, should_stop, **options)

    def solve_at(self, values: Floats, deferred_too: bool = False) -> float:
        """Solve with the groups as in these values, and the deferred binaries as given or as rounded afterwards.

        Returns the objective, or inf if that is infeasible.
        """
        self.release()
        main, deferred = self.binaries.main, self.binaries.deferred
        self.fix_as_in(values, np.concatenate([main, deferred]) if deferred_too else main)
        if self._last_fixed and self._last_fixed.still_stands():  # its basis is warm
            self._last_fixed.catch_up()
        else:
            self._last_fixed = self.restricted(deferred)
        restricted = self._last_fixed
        self.release()
        return self.round_deferred(restricted, restricted.held) if restricted.solve() else np.inf

    def round_deferred(self, restricted: RestrictedLp, deferred: Ints) -> float:
        """Round the deferred binaries of the solution in `lp.values`, and return its objective.

        That solution is the restricted LP's, in which they are the columns `deferred`.
        """
        small = restricted.lp
        objective = float(small.cost @ restricted.from_whole(self.lp.values)) + small.offset
        rounded = self.model.rounded_deferred()
        if self.model.rounding_changes_solution():
            lower = small.lower[deferred]
            upper = small.upper[deferred]
            allowed = np.clip(rounded, lower, upper)
            small.set_bounds(deferred, allowed, allowed)
            objective = small.objective if restricted.solve() else np.inf
            small.set_bounds(deferred, lower, upper)
        self.lp.load(self.lp.values)
        self.lp.values[self.binaries.deferred] = rounded
        return objective

    def offer(self, values: Floats | None, step: str, deferred_too: bool = False) -> None:
        """Solve at the binaries of these values, and keep the solution if it is the best so far."""
        if values is None:
            return
        objective = self.solve_at(values, deferred_too)
        if objective < np.inf:
            self.keep(objective, step)

    def keep(self, objective: float, step: str) -> None:
        """Make the LP's values the incumbent if they beat it. Now that there is a solution, a time limit binds."""
        incumbent = self.incumbent
        if objective < incumbent.objective:
            incumbent.objective = objective
            incumbent.values = self.lp.values.copy()
            incumbent.extra_cost = self.model.tie_break_reward()
            incumbent.is_fallback = self.takes_any_solution
        self.lp.deadline = self.deadline if self.deadline.is_set else None
        incumbent.show(step)
