"""Column-and-constraint generation: a commitment whose boxes hold a dispatch for every realisation."""

import itertools
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from cosim import tolerances
from cosim.agents.protocol import Exposure, OperatorOptions, PlanSummary, Progress
from cosim.commitment.boxes import BoxCommitment
from cosim.commitment.mean import MeanCommitment
from cosim.commitment.search import Search
from cosim.commitment.sketch import sketched
from cosim.commitment.worst import WorstCommitment
from cosim.dispatch.regions import Boxes, box_range, widen
from cosim.errors import surviving_solver_trouble
from cosim.safety.certificate import Verdict, certify, new_counterexamples
from cosim.safety.covering import Part, cover_of, servable_parts, with_parts, with_room
from cosim.safety.schedule import Schedule
from cosim.safety.worst_case import ascent
from cosim.system.arrays import Arrays, Bools, Floats
from cosim.system.cover import Cover
from cosim.system.deadline import Deadline
from cosim.system.problem import Problem
from cosim.values.quick_units import quick_unit_arrays

MILP_SHARE = 0.65  # of a time limit; the rest is for the proof and the value functions
REPAIR_SHARE = 0.85  # until then, a counterexample still moves the boxes of the best commitment
MOST_ROUNDS, MOST_BACK_OFFS = 40, 2
MOST_UNPRICED = 3  # times that share: more than this would keep the inner loop's bounds apart
UNPRICED_SHARE = 0.05  # of the gap: the worst-case cost that the scenarios may miss


class RobustOptions(OperatorOptions):
    commit_for: Literal["mean", "worst"] | None = Field(
        None,
        description="Whose cost the commitment minimises: the likely cases', or the worst case's as in the paper. "
        "Default: `mean` with `set: history`, else `worst`.",
    )


def _model_for(
    near: Problem, proved: Problem, whole: Problem | None, options: RobustOptions
) -> BoxCommitment | MeanCommitment:
    """Where nothing is uncertain, the likely case is the worst one."""
    if (options.commit_for or ("mean" if near.fitted else "worst")) == "mean" and not near.is_certain:
        return MeanCommitment(near.core(margins=False), proved, options.mip_gap, not near.fitted, whole)
    points = all(proved.dearest(hour).vertices(1) for hour in range(proved.hours))
    if points or options.plain_milp:
        return BoxCommitment(proved, points, whole)
    return WorstCommitment(proved, options.mip_gap, whole)


class RobustCommitment:
    """The UC stage of Algorithm 1. `search.bound` holds for the whole problem, since scenarios only add to the cost."""

    def __init__(self, problem: Problem, options: RobustOptions, deadline: Deadline, progress: Progress) -> None:
        self._deadline, self._progress = deadline.share(MILP_SHARE), progress
        self._repair_deadline, self._whole_deadline = deadline.share(REPAIR_SHARE), deadline
        self._near, self._whole, self._options = problem.first_hours(problem.proof_h), sketched(problem), options
        self._asked = self._near.core()
        self._plan_for(servable_parts(self._asked))
        with surviving_solver_trouble():  # the search meets the same trouble, and deals with it
            self._back_off_from_the_edge()
        self._summary, self._absorbed = PlanSummary(), 0.0  # of the last schedule

    def _plan_for(self, parts: list[Part]) -> None:
        self._parts, self._problem = parts, with_parts(self._asked, parts)
        self._model = _model_for(self._near, self._problem, self._whole, self._options)
        self.search = Search(self._model, self._options, self._deadline, self._progress)

    def _back_off_from_the_edge(self) -> None:
        """Plan for smaller sets if not even the relaxation serves the fitted ones, and a dive leaves the gap open.

        Such a plan cannot be certified. Its gap is mostly the price of the last few MW of the set, and branch and bound
        would take minutes over those.
        """
        for _ in range(MOST_BACK_OFFS):
            model, search = self._model, self.search
            if not (self._near.fitted and isinstance(model, MeanCommitment) and search.starts_by_relaxing):
                return
            search.relax()
            boxes, parts, at_the_edge = model.boxes(), list(self._parts), model.corners.hours_at_the_edge()
            if not model.corners.needs_slack() or search.dive_closes_the_gap():
                return
            for hour in at_the_edge:
                parts[hour] = with_room(self._asked, hour, boxes[hour], parts[hour])
            if parts == self._parts:
                return
            self._progress("some hours' sets cannot be served whole; planning for smaller ones")
            self._plan_for(parts)

    @property
    def for_mean(self) -> bool:
        return isinstance(self._model, MeanCommitment)

    def add(self, scenarios: list[tuple[int, Floats]], priced: bool) -> bool:
        """Add these (hour, realisation) pairs. False if all are there already."""
        return sum(self._model.add(hour, realisation, priced) for hour, realisation in scenarios) > 0

    def schedule(self) -> Schedule:
        """Solve, and add counterexamples and dearer realisations, until no hour has a new one.

        A search costs far more than a solve at one commitment, so it waits until that one has all its dearer cases.
        """
        keep = False
        for round_ in itertools.count(1):
            self.search.solve(keep)
            last = round_ == MOST_ROUNDS or self._repair_deadline.overdue
            schedule = self._read()
            dearer = self._dearer(schedule, final=last or self._deadline.passed)
            kept, keep = keep, self.add(dearer, priced=True)
            if keep:
                self._progress(f"{len(dearer)} hours have a dearer realisation; they join the scenarios")
            if keep or (kept and not last and not self.search.done()):
                continue
            known = None if last else schedule.scenarios
            schedule = replace(
                schedule, verdicts=certify(self._problem, schedule.boxes, schedule.lines, self._whole_deadline, known)
            )
            counterexamples = new_counterexamples(schedule.verdicts, schedule.scenarios)
            if last or not counterexamples:
                break
            self._progress(f"{len(counterexamples)} hours have a counterexample; they join the scenarios")
            self.add(counterexamples, priced=False)
        self._summary = self._summarise(schedule)
        return schedule

    def _summarise(self, schedule: Schedule) -> PlanSummary:
        """The MILP's figures, and what is proved or exposed in each hour."""
        exposures = [
            Exposure.of(self._problem, hour, verdict.counterexample, verdict.slack_mw)
            for hour, verdict in enumerate(schedule.verdicts)
            if verdict.counterexample is not None
        ]
        return self.search.summary().but(
            schedule.doubts(), certified=schedule.certified, proofs=schedule.proofs, exposures=exposures
        )

    def claims(self, schedule: Schedule, deadline: Deadline) -> tuple[PlanSummary, Cover]:
        """What is proved of the last schedule, whose boxes may have been chosen again since."""
        cover, first = cover_of(schedule, self._asked, self._parts, deadline), self._problem.first_hour + 1
        smaller = {first + hour: round(share, 6) for hour, share in enumerate(cover.share.tolist()) if share < 1}
        certified = self._summary.certified and not smaller
        summary = self._summary.but(certified=certified, smaller_sets=smaller, proof_h=self._problem.hours)
        if self._model.sketch:  # the MILP's bound holds the far hours too, so it is none for the proved ones
            summary = summary.but(lower_bound=None)
        return summary, cover

    def arrays(self, schedule: Schedule) -> Arrays:
        """What dispatch needs to value a start or a stop, and what the next plan can reuse."""
        values = quick_unit_arrays(self._near, schedule.on, self._model.path_discharge_mw(), is_best=True)
        return values | self._model.for_the_next_plan()

    def on(self, schedule: Schedule) -> Bools:
        """The commitment of all of the plan's hours."""
        return self._model.with_far_hours(schedule.on)

    def _dearer(
        self, schedule: Schedule, path: list[Floats] | None = None, final: bool = False
    ) -> list[tuple[int, Floats]]:
        """The realisations that cost more inside the boxes than the model knows, unless the gap has room for that.

        If the model is `final`, their cost widens the gap instead.
        """
        if self._model.points or isinstance(self._model, MeanCommitment) or (final and not self._model.strict):
            return []
        worst = []
        with surviving_solver_trouble(self.search.note_trouble):  # only the cost is at stake here, not the proof
            worst = schedule.worst_in_boxes(ascent) if path is None else schedule.costs_in_boxes(path)
        if not worst:
            return []
        excess = np.array([case.cost for case in worst]) - self._model.worst_costs() - self._model.paid_slack()
        trifle = max(UNPRICED_SHARE * self.search.options.mip_gap, tolerances.RELATIVE) * max(abs(self.search.cost), 1)
        missed = float(excess.sum()) - (0 if path is None else self._absorbed)
        if (final or missed < MOST_UNPRICED * trifle) and self.search.absorbs(max(missed, 0), final):
            self._absorbed = max(float(excess.sum()), 0 if path is None else self._absorbed)
            return []
        hours = np.flatnonzero(excess > trifle / len(excess)).tolist() if missed > trifle else []
        return [(hour, worst[hour].realisation) for hour in hours]

    def _read(self) -> Schedule:
        problem, model = self._model.handing_over(self._problem), self._model
        on, charging, boxes, lines = model.on(), model.modes(), model.boxes(), model.full_lines()
        floor, ceiling = box_range(problem, on, boxes)
        slow = problem.system.units.slow
        boxes = Boxes(
            np.where(slow, np.clip(boxes.unit_low, floor, ceiling), floor),
            np.where(slow, np.clip(boxes.unit_high, floor, ceiling), ceiling),
            boxes.charge_low * charging,
            boxes.charge_high * charging,
            boxes.discharge_low * ~charging,
            boxes.discharge_high * ~charging,
        )
        if not model.points:
            boxes = widen(problem, on, boxes)
        corners = model.corners.hours if isinstance(model, MeanCommitment | WorstCommitment) else None
        return Schedule(problem, on, charging, boxes, model.realisations(), lines, [Verdict()] * problem.hours, corners)

    def cost_repeats_with(self, schedule: Schedule, worst_path: list[Floats]) -> bool:
        """Add those of these worst cases that cost more than the model knows. True if the commitment, or its cost,
        stays as it was."""
        cost, on = self.search.cost, self._model.on()
        if self._deadline.passed or not self.add(self._dearer(schedule, worst_path), priced=True):
            return True
        self.search.solve()
        rise = (self.search.cost - cost) / max(abs(cost), 1)
        return np.array_equal(on, self._model.on()) and rise <= max(
            self.search.options.mip_gap / 10, tolerances.RELATIVE
        )
