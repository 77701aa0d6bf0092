"""Column-and-constraint generation: grow the MILP until its dispatch ranges serve every realisation of the set."""

import itertools
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from cosim import tolerances
from cosim.agents.protocol import Exposure, OperatorOptions, PlanSummary, Progress
from cosim.arrays import Arrays, Bools, Floats
from cosim.commitment.dispatch_ranges import PointCommitment, RangeCommitment
from cosim.commitment.insisting import Insisting
from cosim.commitment.mean import MeanCommitment
from cosim.commitment.robust_model import RobustModel
from cosim.commitment.sketch import sketched
from cosim.commitment.solving import search_for, summary_of
from cosim.commitment.worst_case import WorstCaseCommitment
from cosim.dispatch.ranges import widest_allowed
from cosim.errors import surviving_solver_trouble
from cosim.safety.certificate import Verdict, certify, new_counterexamples
from cosim.safety.large_sets import rests_on_its_envelope
from cosim.safety.obstacles import obstacle
from cosim.safety.schedule import Schedule
from cosim.safety.smaller_sets import WHOLE, Part, coverage_of, servable_parts, with_parts, with_room
from cosim.safety.worst_case import ascent
from cosim.solver.deadline import Deadline
from cosim.solver.threads import parallel_map
from cosim.system.coverage import Coverage
from cosim.system.problem import Problem
from cosim.values.fast_start import fast_start_arrays

MILP_SHARE = 0.65  # of a time limit; the rest is for the proof and the value functions
REPAIR_SHARE = 0.85  # until then, a counterexample still moves the ranges of the best commitment
MOST_ROUNDS = 40
MOST_BACK_OFFS = 2
UNPRICED_SHARE = 0.05  # of the gap: the worst-case cost that the MILP may miss
MOST_UNPRICED = 3  # times that share: more than this would keep the inner loop's bounds apart


class RobustOptions(OperatorOptions):
    commit_for: Literal["mean", "worst"] | None = Field(
        None,
        description="Whose cost the commitment minimises: the likely cases', or the worst case's as in the paper. "
        "Default: `mean` with `set: history`, else `worst`.",
    )


class RobustCommitment:
    """The UC stage of Algorithm 1. The search's bound holds for the whole problem, since each round only adds cost."""

    def __init__(self, problem: Problem, options: RobustOptions, deadline: Deadline, progress: Progress) -> None:
        problem = problem.at_peak_steps()
        self._options, self._progress = options, progress
        self._milp_deadline = deadline.share(MILP_SHARE)
        self._repair_deadline = deadline.share(REPAIR_SHARE)
        self._whole_deadline = deadline
        self.near = near = problem.first_hours(problem.proof_h)  # the hours that are to be proved
        self._with_far_hours = sketched(problem)
        self._asked = near.reduced()  # with the whole of each hour's set
        aim = options.commit_for or ("mean" if near.fitted else "worst")
        self.for_mean = aim == "mean" and not near.is_certain  # where nothing is uncertain, the mean is the worst
        self._summary = PlanSummary()  # of the last schedule
        self._absorbed_cost = 0.0  # that the MILP misses, and that its gap has taken up
        self._plan_for(*servable_parts(self._asked))
        with surviving_solver_trouble():  # the search meets the same trouble, and deals with it
            self._back_off_from_the_edge()

    def _plan_for(self, parts: list[Part], problem: Problem) -> None:
        """Build the MILP for these parts of the hours' sets."""
        self._parts, self._problem = parts, problem
        self._model = self._new_model()
        self._search = search_for(self._model, self._options, self._milp_deadline, self._progress)
        self._insisting = Insisting(self._model, self._search)

    def _new_model(self) -> RobustModel:
        problem, whole, gap = self._problem, self._with_far_hours, self._options.mip_gap
        if self.for_mean:
            likely = self.near.reduced(margins=False)
            return MeanCommitment(likely, problem, gap, allows_slack=self.near.fitted is not None, whole=whole)
        if not problem.system.trips and all(problem.sets.costliest(hour).vertices(1) for hour in range(problem.hours)):
            return PointCommitment(problem, whole)
        if self._options.plain_milp:
            return RangeCommitment(problem, whole)
        return WorstCaseCommitment(problem, gap, whole)

    def _back_off_from_the_edge(self) -> None:
        """Plan for smaller sets if the units can hardly serve the fitted ones, and a dive finds no plan that does.

        The gap is then mostly the price of the last few MW of the set, and branch and bound would take minutes over it.
        So once one hour of a large model has to give way, all those at the edge do.
        """
        for _ in range(MOST_BACK_OFFS):
            model, search = self._model, self._search
            if not (model.allows_slack and model.corner_cuts and search.starts_by_relaxing):
                return
            search.relax()
            at_the_edge = model.corner_cuts.hours_at_the_edge()
            if not at_the_edge:
                return
            ranges = model.ranges()  # the relaxation's, before the dive moves them
            if search.brief_dive_closes_the_gap():
                return
            if search.incumbent.values is not None and not model.corner_cuts.needs_slack(search.incumbent.values):
                return
            if self._insisting.improve():
                given_up = [hour for hour in at_the_edge if hour in self._insisting.given_up]
                at_the_edge = at_the_edge if given_up and search.is_large else given_up
            parts = list(self._parts)
            for hour in at_the_edge:
                parts[hour] = with_room(self._asked, hour, ranges[hour], parts[hour])
            if parts == self._parts:
                return
            self._progress("some hours' sets cannot be served whole; planning for smaller ones")
            self._plan_for(parts, with_parts(self._asked, parts))

    @property
    def objective(self) -> float:
        """The MILP's, at its best commitment."""
        return self._search.incumbent.objective

    def schedule(self) -> Schedule:
        """Solve, and add counterexamples and costlier realisations, until no hour has a new one.

        A search costs far more than a solve at one commitment, so it waits until that one has all its costlier cases.
        """
        has_grown_costlier = had_round_off = False
        for round_ in itertools.count(1):
            kept_commitment = has_grown_costlier
            self._search.solve(keep_if_feasible=kept_commitment)
            while self._insisting.improve():
                self._search.solve()
            is_last = round_ == MOST_ROUNDS or self._repair_deadline.overdue
            schedule = self._read_schedule()
            costlier = self._costlier(schedule, is_final=is_last or self._milp_deadline.passed)
            has_grown_costlier = self._price(costlier)
            if has_grown_costlier:
                self._progress(f"{len(costlier)} hours have a costlier realisation; they join the MILP")
                continue
            if kept_commitment and not is_last and not self._search.incumbent.is_good_enough():
                continue
            rests = any(rests_on_its_envelope(self._problem, hour) for hour in range(self._problem.hours))
            is_last = is_last or rests  # an envelope's corners have all given their cuts
            known = None if is_last else schedule.realisations
            envelopes = schedule.envelopes_for(schedule.ranges)
            verdicts = certify(
                self._problem, schedule.ranges, schedule.lines, self._whole_deadline, known, envelopes=envelopes
            )
            schedule = replace(schedule, verdicts=verdicts)
            counterexamples = new_counterexamples(verdicts, schedule.realisations)
            has_round_off = any(0 < verdict.slack_mw < tolerances.POWER_MW for verdict in verdicts)
            if has_round_off and not (is_last or counterexamples or had_round_off):
                had_round_off = True  # a dive's binaries are only nearly whole; the next solve begins by fixing them
                continue
            if is_last or not counterexamples:
                break
            self._progress(f"{len(counterexamples)} hours have a counterexample; they join the MILP")
            for hour, realisation in counterexamples:
                self._model.serve(hour, realisation)
        self._summary = self._summarise(schedule)
        return schedule

    def cost_repeats_with(self, schedule: Schedule, worst_path: list[Floats]) -> bool:
        """Add those of these worst cases that cost more than the MILP knows, and solve it again.

        True if the commitment and its cost stay as they were.
        """
        objective = self.objective
        on = self._model.on()
        if self._milp_deadline.passed or not self._price(self._costlier(schedule, worst_path)):
            return True
        self._search.solve()
        rise = (self.objective - objective) / max(abs(objective), 1)
        return np.array_equal(on, self._model.on()) and rise <= max(self._options.mip_gap / 10, tolerances.RELATIVE)

    def _price(self, realisations: list[tuple[int, Floats]]) -> bool:
        """Let each count for the worst case of its hour. False if all do already."""
        added = [self._model.price(hour, realisation) for hour, realisation in realisations]
        return any(added)

    def _costlier(
        self, schedule: Schedule, path: list[Floats] | None = None, is_final: bool = False
    ) -> list[tuple[int, Floats]]:
        """The realisations, on this path or anywhere in the set, that cost more inside the ranges than the MILP knows.

        There are none if the gap has room for their cost. If the MILP `is_final`, their cost widens the gap.
        """
        known_costs = self._model.worst_case_costs()
        if known_costs is None or (is_final and self._model.allows_slack):
            return []
        worst = []
        with surviving_solver_trouble(self._search.failures.append):  # only the cost is at stake here, not the proof
            worst = schedule.worst_in_ranges(ascent) if path is None else schedule.costs_in_ranges(path)
        if not worst:
            return []
        excess = np.array([case.cost for case in worst]) - known_costs
        cost_tolerance = max(UNPRICED_SHARE * self._options.mip_gap, tolerances.RELATIVE) * max(abs(self.objective), 1)
        absorbed_already = 0 if path is None else self._absorbed_cost
        missed = float(excess.sum()) - absorbed_already
        may_absorb = is_final or missed < MOST_UNPRICED * cost_tolerance
        if may_absorb and self._search.incumbent.absorbs(max(missed, 0), at_any_gap=is_final):
            self._absorbed_cost = max(float(excess.sum()), absorbed_already)
            return []
        if missed <= cost_tolerance:
            return []
        hours = np.flatnonzero(excess > cost_tolerance / len(excess)).tolist()
        return [(hour, worst[hour].realisation) for hour in hours]

    def _read_schedule(self) -> Schedule:
        """The last solution, with nothing proved yet."""
        model = self._model
        problem = model.solution.handing_over(self._problem)
        on = model.on()
        charging = model.solution.charging(model.stores_with_ranges())
        ranges = model.ranges()
        if ranges.committed is not None:  # a dive's binaries are only nearly whole
            counted = problem.system.grid.limits.counted_units
            ranges.committed[..., : len(counted)] = on[:, None, counted]
        floor, ceiling = widest_allowed(problem, on, ranges)
        ramp_limited = problem.system.units.ramp_limited
        ranges = replace(
            ranges.in_modes(charging),
            unit_low=np.where(ramp_limited, np.clip(ranges.unit_low, floor, ceiling), floor),
            unit_high=np.where(ramp_limited, np.clip(ranges.unit_high, floor, ceiling), ceiling),
        )
        return Schedule(
            problem=problem,
            on=on,
            charging=charging,
            ranges=model.widened(problem, on, ranges),
            realisations=model.realisations(),
            lines=model.full_lines(),
            verdicts=[Verdict()] * problem.hours,
            corners=model.corner_cuts.hours if model.corner_cuts else None,
        )

    def _summarise(self, schedule: Schedule) -> PlanSummary:
        """The MILP's figures, and what is proved or exposed in each hour."""
        exposures = [
            Exposure.of(self._problem, hour, verdict.counterexample, verdict.slack_mw)
            for hour, verdict in enumerate(schedule.verdicts)
            if verdict.counterexample is not None
        ]
        summary = summary_of(self._search)
        return summary.but(schedule.notes(), certified=schedule.certified, proofs=schedule.proofs, exposures=exposures)

    def claims(self, schedule: Schedule, deadline: Deadline) -> tuple[PlanSummary, Coverage]:
        """What is proved of the last schedule, whose ranges may have been chosen again since."""
        coverage = coverage_of(schedule, self._asked, self._parts, deadline)
        shares = enumerate(coverage.least_share.tolist(), start=self._problem.first_hour + 1)
        smaller = {hour: round(share, 6) for hour, share in shares if share < 1}
        certified = self._summary.certified and not smaller
        summary = self._summary.but(certified=certified, smaller_sets=smaller, proof_h=self._problem.hours)
        summary = summary.but(smaller_set_causes=self._causes(schedule, coverage))
        if self._model.sketch:  # the MILP's bound holds the far hours too, so it is none for the proved ones
            summary = summary.but(lower_bound=None)
        return summary, coverage

    def _causes(self, schedule: Schedule, coverage: Coverage) -> dict[int, str]:
        """For each hour of the run whose set is not proved whole. The plan's notes name a store that ends too low."""
        hours = np.flatnonzero(coverage.least_share != 1).tolist()
        hours = [hour for hour in hours if self._parts[hour] != WHOLE or not schedule.verdicts[hour].proof]
        causes = parallel_map(lambda hour: obstacle(self._asked, hour, schedule.ranges[hour]), hours)
        return {self._problem.first_hour + hour + 1: cause for hour, cause in zip(hours, causes, strict=True)}

    def arrays(self, schedule: Schedule) -> Arrays:
        """What dispatch needs to value a start or a stop, and what the next plan can reuse."""
        values = fast_start_arrays(
            self.near,
            schedule.on,
            self._model.solution.net_discharge_mw(self._model.path),
            is_best=not self.near.system.trips,
        )
        return values | self._model.for_the_next_plan()

    def on(self, schedule: Schedule) -> Bools:
        """The commitment of all of the plan's hours."""
        return self._model.solution.with_far_hours(schedule.on)
