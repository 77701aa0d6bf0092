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
from cosim.dispatch.regions import Boxes, box_range, widen
from cosim.safety.certificate import Verdict, certify, look_for_counterexample, new_counterexamples
from cosim.safety.covering import cover_of, servable_shares
from cosim.safety.schedule import Schedule
from cosim.safety.worst_case import climb
from cosim.system.arrays import Floats
from cosim.system.cover import Cover
from cosim.system.deadline import Deadline
from cosim.system.problem import Problem

MILP_SHARE = 0.8  # of a time limit; the rest is for the value functions
MOST_ROUNDS = 40
SEEDING_ROUNDS = 3
UNPRICED_SHARE = 0.05  # of the gap: the worst-case cost that the scenarios may miss


class RobustOptions(OperatorOptions):
    commit_for: Literal["mean", "worst"] | None = Field(
        None,
        description="Whose cost the commitment minimises: the likely cases', or the worst case's as in the paper. "
        "Default: `mean` with `set: history`, else `worst`.",
    )


class RobustCommitment:
    """The UC stage of Algorithm 1. `search.bound` holds for the whole problem, since scenarios only add to the cost."""

    def __init__(self, problem: Problem, options: RobustOptions, deadline: Deadline, progress: Progress) -> None:
        self._deadline, self._progress, self._asked = deadline.share(MILP_SHARE), progress, problem.core()
        self._shares = servable_shares(self._asked)
        self._problem = proved = self._asked.shrunk(self._shares)
        self._model: BoxCommitment | MeanCommitment
        if (options.commit_for or ("mean" if problem.fitted else "worst")) == "mean":
            self._model = MeanCommitment(problem.core(margins=False), proved, options.mip_gap, not problem.fitted)
        else:
            self._model = BoxCommitment(proved, all(proved.dearest(hour).vertices(1) for hour in range(proved.hours)))
        self.search = Search(self._model, options, self._deadline, progress)
        self._summary = PlanSummary()  # of the last schedule
        if isinstance(self._model, BoxCommitment) and not self._model.points and not options.plain_milp:
            self._seed()

    def _seed(self) -> None:
        """Find most counterexamples on the LP relaxation, where a round is cheap."""
        problem, model = self._problem, self._model
        for _ in range(SEEDING_ROUNDS):
            self.search.relax()
            on = model.by_hour([unit.on for unit in model.units])
            boxes, lines = self._loose(model.boxes(), on), model.full_lines()
            verdicts = [look_for_counterexample(problem, hour, boxes[hour], lines[hour]) for hour in range(len(on))]
            if not self.add(new_counterexamples(verdicts, model.realisations()), priced=False):
                return

    def _loose(self, boxes: Boxes, on: Floats) -> Boxes:
        """Boxes at a fractional commitment, with each unit free within its share of its range."""
        problem, units = self._problem, self._problem.system.units
        low = np.minimum(boxes.unit_low, np.maximum(on * problem.p_min_mw, boxes.unit_high - on * units.ramp_up_mw))
        return replace(boxes, unit_low=low, unit_high=np.where(units.slow, boxes.unit_high, on * problem.p_max_mw))

    def add(self, scenarios: list[tuple[int, Floats]], priced: bool) -> bool:
        """Add these (hour, realisation) pairs. False if all are there already."""
        return sum(self._model.add(hour, realisation, priced) for hour, realisation in scenarios) > 0

    def schedule(self) -> Schedule:
        """Solve, and add counterexamples and dearer realisations, until no hour has a new one."""
        for round_ in itertools.count(1):
            self.search.solve()
            last = round_ == MOST_ROUNDS or self._deadline.passed
            schedule = self._read()
            dearer = [] if last else self._dearer(schedule)
            if self.add(dearer, priced=True):
                self._progress(f"{len(dearer)} hours have a dearer realisation; they join the scenarios")
                continue
            known = None if last else schedule.scenarios
            schedule = replace(
                schedule, verdicts=certify(self._problem, schedule.boxes, schedule.lines, self._deadline, known)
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
        claims = {"certified": schedule.certified, "proofs": schedule.proofs, "exposures": exposures}
        return self.search.summary().model_copy(update=claims | {"notes": schedule.doubts()})

    def claims(self, schedule: Schedule, deadline: Deadline) -> tuple[PlanSummary, Cover]:
        """What is proved of the last schedule, whose boxes may have been chosen again since."""
        cover, first = cover_of(schedule, self._asked, self._shares, deadline), self._problem.first_hour + 1
        smaller = {first + hour: round(share, 6) for hour, share in enumerate(cover.share.tolist()) if share < 1}
        return self._summary.but(certified=self._summary.certified and not smaller, smaller_sets=smaller), cover

    def _dearer(self, schedule: Schedule) -> list[tuple[int, Floats]]:
        """The realisations that cost more inside the boxes than the model knows, unless all that is a trifle."""
        if self._model.points or isinstance(self._model, MeanCommitment):
            return []
        worst = schedule.worst_in_boxes(climb)
        excess = np.array([case.cost for case in worst]) - self._model.worst_costs()
        trifle = max(UNPRICED_SHARE * self.search.options.mip_gap, tolerances.RELATIVE) * max(abs(self.search.cost), 1)
        hours = np.flatnonzero(excess > trifle / len(excess)).tolist() if excess.sum() > trifle else []
        return [(hour, worst[hour].realisation) for hour in hours]

    def _read(self) -> Schedule:
        problem, model = self._problem, self._model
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
        return Schedule(problem, on, charging, boxes, model.realisations(), lines, [Verdict()] * problem.hours)

    def cost_repeats_with(self, worst_path: list[Floats]) -> bool:
        """Add these worst cases. True if the commitment, or its cost, stays as it was."""
        cost, on = self.search.cost, self._model.on()
        if self._model.points or self._deadline.passed or not self.add(list(enumerate(worst_path)), priced=True):
            return True
        self.search.solve()
        rise = (self.search.cost - cost) / max(abs(cost), 1)
        return np.array_equal(on, self._model.on()) and rise <= max(
            self.search.options.mip_gap / 10, tolerances.RELATIVE
        )
