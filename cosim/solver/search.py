"""Solve a MILP to a proven gap, by the cheapest means that gets there."""

from collections.abc import Callable
from contextlib import nullcontext

import numpy as np

from cosim.arrays import Floats
from cosim.errors import SolverError, TimeLimitError, surviving_solver_trouble
from cosim.solver.deadline import Deadline
from cosim.solver.decomposition import MANY_GROUPS, Decomposition
from cosim.solver.group_blocks import GroupBlocks
from cosim.solver.heuristics import MILP_STEPS, PrimalHeuristics
from cosim.solver.lp import INFEASIBLE, SOLVED, Status
from cosim.solver.master import STRICT_SHARE, Master
from cosim.solver.milp import Milp, Outcome, Settings
from cosim.solver.settling import Settling
from cosim.solver.strategies import LARGE_ROWS, Strategy
from cosim.solver.waivers import waived

BRIEF_WORK = 2  # simplex iterations of a brief dive, as a multiple of the relaxation's
BRIEF_TREES = 3  # a tree's answer may break rows that the model did not have yet
THOROUGH_ROWS = 20_000  # with more, a dive or a tree on the whole of a tight model can take many minutes
MIXING_SHARES = (0.25, 0.05)  # of the gap: how far a decomposition goes for a first search, and for a wider one
SETTLING_SHARES = (0.5, 0.1)  # the same, for a search among the groups that are in doubt
BLOCK_PIVOTS_FOR_ONE = 50  # a block's simplex iterations take so much less time than the whole LP's
LATE = "no safe plan was found in time"
SOUND_ENDINGS = (*SOLVED, Status.kTimeLimit, Status.kObjectiveTarget)


class Search:
    """Relax, try the heuristics, and only then branch on the whole model.

    The deferred binaries stay continuous in a MILP, and are rounded afterwards, unless that costs more than the gap.
    A model starts without slack if it says so, and gets it only if it is infeasible.
    """

    def __init__(
        self, model: Milp, strategy: Strategy, settings: Settings, deadline: Deadline, progress: Callable[[str], None]
    ) -> None:
        self.model, self.settings, self.deadline = model, settings, deadline
        self._strategy, self.progress = strategy, progress
        self._master = Master(model, settings, deadline, progress, strategy.rows_come_in_bulk)
        self._heuristics = PrimalHeuristics(self._master, strategy.backtrack_threshold)
        self._uses_heuristics = settings.solver == "highs" and not settings.plain
        self.incumbent = self._master.incumbent
        self.solves = 0
        self._settling: Settling | None = None
        self.failures: list[SolverError] = []  # that cut some work short, while the incumbent stayed

    def solve(self, keep_if_feasible: bool = False) -> None:
        """End with the best solution in the LP's values. Call it again after the model has grown.

        The last solution then stays if it is still within the gap or, with `keep_if_feasible`, still feasible.
        """
        self.solves += 1
        earlier = self.incumbent.forget_solution()
        if self.settings.plain:
            self.model.add_all_rows()
        self.model.update()
        try:
            self._search(earlier, keep_if_feasible)
        except TimeLimitError:
            if self.incumbent.values is None:
                raise
        finally:
            self.model.lp.deadline = None
        assert self.incumbent.values is not None
        self._master.release()
        self.model.lp.load(self.incumbent.values)

    def like_it(self, settings: Settings) -> "Search":
        """Another search of the same model."""
        self._master.release()
        return Search(self.model, self._strategy, settings, self.deadline, self.progress)

    @property
    def has_many_groups(self) -> bool:
        """A solve of the whole LP then takes minutes."""
        return self._uses_heuristics and len(self._master.binaries.groups) >= MANY_GROUPS

    @property
    def is_large(self) -> bool:
        return self._master.row_count > THOROUGH_ROWS

    def solve_briefly(self, start: Floats) -> None:
        """After `relax`: the heuristics, and a short tree on the whole model. The gap may stay open.

        A large model is searched only among the groups that its relaxation leaves fractional.
        """
        master = self._master
        try:
            master.offer(self.model.lp.padded(start), "as before")
            if self.is_large:
                fractional = self._heuristics.fractional_groups()
                self._heuristics.search_among(fractional)
                self._heuristics.search_among(fractional, dive_anew=True)
                return
            self._try_heuristics(None)
            for _ in range(BRIEF_TREES):
                rows = master.row_count
                if not self.incumbent.is_good_enough():
                    master.add_rows_near_their_limits()
                    integers = np.append(master.binaries.main, master.binaries.implied)
                    found = master.branch(integers, self.settings.gap, -np.inf, MILP_STEPS)
                    master.offer(found.values, "branch and bound")
                if master.row_count == rows:
                    break
        finally:
            master.release()

    def go_on_from(self, values: Floats | None) -> None:
        """After a rise in some prices: the next solve begins with this solution. The bound still holds."""
        self.incumbent.values = None if values is None else self.model.lp.padded(values)
        self._master.relaxed = None
        self._master.release()

    def solve_again_at_best(self) -> None:
        """Solve the LP, whose objective may have changed, at the binaries of the best solution."""
        best = self.incumbent.values
        if best is None or np.isinf(self._master.solve_at(best, deferred_too=True)):
            self.model.lp.fail("its best solution turned out infeasible")

    @property
    def starts_by_relaxing(self) -> bool:
        """Whether `relax` and a brief dive may come before `solve`. Under a time limit, any solution comes first."""
        return self._uses_heuristics and not self.deadline.is_set and not self.has_many_groups

    def relax(self) -> None:
        self._master.relax()

    def brief_dive_closes_the_gap(self) -> bool:
        """Call it after `relax`."""
        brief = PrimalHeuristics(self._master, self._strategy.backtrack_threshold, BRIEF_WORK)
        brief.search_among(brief.fractional_groups(), polish=True)
        return self.incumbent.is_good_enough()

    def _search(self, earlier: Floats | None, keep_if_feasible: bool) -> None:
        if self._uses_heuristics and earlier is not None:
            with surviving_solver_trouble(self._hand_over):
                self._master.offer(earlier, "as before")
                if self.incumbent.values is None:  # rounding the deferred binaries anew may be what fails
                    self._master.offer(earlier, "as before", deferred_too=True)
            if keep_if_feasible and self.incumbent.values is not None:
                return
        if not self.settings.plain and not self.incumbent.is_good_enough():
            self._try_heuristics(earlier)
        try:
            self._branch_on_the_whole()
        except SolverError as error:
            if self.incumbent.values is None or isinstance(error, TimeLimitError):
                raise
            self.failures.append(error)

    def _try_heuristics(self, earlier: Floats | None) -> None:
        master = self._master
        if self.solves > 1:  # the model has grown
            master.relaxed = None
        if self.has_many_groups:
            with surviving_solver_trouble(self._hand_over):
                self._search_block_by_block()
        if self._uses_heuristics and self.deadline.is_set and self.incumbent.values is None:
            with surviving_solver_trouble(self._hand_over):
                self._find_any_solution()
        with surviving_solver_trouble(self._hand_over):
            if master.relaxed is None and not self.incumbent.is_good_enough():
                master.relax(self._strategy.rough_share if self._uses_heuristics else 0)
            if self._uses_heuristics and not self.incumbent.is_good_enough():
                earlier_groups = None if earlier is None else np.round(earlier[master.binaries.main])
                self._strategy.run(self._heuristics, earlier_groups)

    def _search_block_by_block(self) -> None:
        """With no solve of the whole LP. If the gap stays open, the usual search follows."""
        master, model, groups = self._master, self.model, self._master.binaries.groups
        try:
            if self._settling:
                self._search_what_is_in_doubt(self._settling)
            elif self.solves == 1:
                prices = model.guessed_prices()
                guess = model.first_guess() if prices is None else None
                model.update()
                blocks = GroupBlocks(model.lp, groups)
                is_apart = 2 * blocks.count >= len(groups)  # or short rows join too many of them
                if is_apart and guess:
                    self._settling = Settling(model, master.binaries, blocks, *guess)
                    self._search_what_is_in_doubt(self._settling)
                elif is_apart and prices is not None:
                    self._search_by_prices(Decomposition(model.lp, groups, blocks, prices))
        finally:
            master.relaxed, master.settling, master.relaxation_work = None, None, 0

    def _search_what_is_in_doubt(self, settling: Settling) -> None:
        for share in SETTLING_SHARES:
            if self.incumbent.is_good_enough() or not self._master.relax_what_is_in_doubt(settling, share):
                return
            self._heuristics.search_among(self._heuristics.fractional_groups(), dive_anew=True)
        self._heuristics.search_among(settling.in_doubt(), dive_anew=True)

    def _search_by_prices(self, decomposition: Decomposition) -> None:
        """The groups that are not in doubt at the relaxation's prices are settled."""
        master = self._master
        for attempt, share in enumerate(MIXING_SHARES):
            if self.incumbent.is_good_enough():
                return
            master.relax_by_prices(decomposition, share)
            master.relaxation_work = decomposition.iterations // BLOCK_PIVOTS_FOR_ONE
            free = self._heuristics.fractional_groups() | (decomposition.in_doubt() if attempt else False)
            self._heuristics.search_among(free, dive_anew=True)

    def _hand_over(self, error: SolverError) -> None:
        self._master.progress(f"a heuristic gave up, and branch and bound goes on: {error}")
        self._master.release()

    def _find_any_solution(self) -> None:
        """Under a time limit, begin with solutions that take little time, whatever they cost."""
        master = self._master
        master.takes_any_solution = True
        try:
            if master.row_count >= LARGE_ROWS:
                self._find_any_solution_of_a_large_model()
            while self.incumbent.values is None:
                self._round_up_the_relaxation()
                if self.incumbent.values is not None or self.model.allows_slack or not self.deadline.overdue:
                    return
                master.allow_slack(LATE)
        finally:
            master.takes_any_solution = False

    def _find_any_solution_of_a_large_model(self) -> None:
        """Its relaxation alone may outlast the limit."""
        lp = self.model.lp
        self._offer_all_ones()
        lp.deadline = self.deadline
        try:
            self._round_up_the_relaxation()
        except TimeLimitError:
            if self.incumbent.values is None:
                lp.deadline = None
                self._master.allow_slack(LATE)
                self._offer_all_ones()
        if self.incumbent.values is None:
            lp.deadline = None

    def _offer_all_ones(self) -> None:
        self._master.release()
        self._master.offer(self.model.lp.upper.copy(), "all on")

    def _round_up_the_relaxation(self) -> None:
        self._master.relax(self._strategy.rough_share)
        self._heuristics.dive("first plan", all_at_once=True)

    def _branch_on_the_whole(self) -> None:
        """Only the true problem gives a bound. If its answer breaks strict rows, they are eased, or else kept to."""
        master, incumbent = self._master, self.incumbent
        while not incumbent.is_good_enough():
            with_strict_rows = len(self.model.waivers()) > 0
            true_values = self._branch(waive=True)
            if with_strict_rows and true_values is not None and not incumbent.is_good_enough():
                if master.ease(true_values):
                    continue
                self._branch(waive=False)
                if incumbent.values is None and master.ease(true_values, must=True):
                    continue
            if incumbent.values is not None:
                return
            if self.model.allows_slack:
                self.model.lp.fail("the MILP's answer is infeasible once its binaries are rounded")
            master.allow_slack()  # there is no answer, or one that only the MILP's wider tolerance lets pass

    def _branch(self, waive: bool) -> Floats | None:
        """Solve the MILP until its answer breaks no missing row, and return that answer. None if it is infeasible."""
        master, incumbent, lp = self._master, self.incumbent, self.model.lp
        deferred_too = not self._uses_heuristics
        while True:
            master.add_rows_near_their_limits()
            rows = master.row_count
            with waived(self.model) if waive else nullcontext():
                found = self._solve_milp(deferred_too)
            if found.status in INFEASIBLE and not self.model.allows_slack:
                return None
            if found.status not in SOUND_ENDINGS:
                lp.fail(f"the MILP ended with the status '{lp.highs.modelStatusToString(found.status)}'")
            if waive:
                incumbent.bound = max(incumbent.bound, found.bound)
            master.offer(found.values, "branch and bound", deferred_too)
            if incumbent.values is None and (self.deadline.passed or found.status == Status.kTimeLimit):
                raise TimeLimitError(
                    f"No {self.settings.label} was found within time_limit_s, {self.deadline.limit_s:.3g} s for the "
                    "MILP. Raise operator.time_limit_s."
                )
            broke_missing_rows = master.row_count > rows
            if incumbent.is_good_enough() or (deferred_too and not broke_missing_rows):
                return found.values
            deferred_too = deferred_too or not broke_missing_rows  # rounding them afterwards cost more than the gap

    def _solve_milp(self, deferred_too: bool) -> Outcome:
        master, binaries = self._master, self._master.binaries
        gap = self.settings.gap * (1 - STRICT_SHARE if len(self.model.waivers()) else 1)
        if self.settings.solver != "highs":
            return self.model.solve_with(self.settings.solver, gap, self.deadline)
        deferred = [binaries.deferred] if deferred_too else []
        integers = np.concatenate([binaries.main, *deferred, binaries.implied])
        found = master.branch(integers, gap, self.incumbent.bound)
        needs_slack = found.status in INFEASIBLE and not self.model.allows_slack
        if found.status in SOUND_ENDINGS or needs_slack:
            return found
        return master.branch(integers, gap, self.incumbent.bound, presolve="off")
