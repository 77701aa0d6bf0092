"""Runs on the actual series, with their segments side by side on the workers.

A worker plays a segment for a short stint, and hands back its windows with the state that it reached. So little is
lost with a worker, and progress can be told. A stint goes on as a resumed run does, so its length changes no result.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from functools import cached_property, partial

from cosim.agents.progress import Count
from cosim.agents.protocol import Plan, Progress, silent
from cosim.errors import CosimError, InputError, SolverError, WorkerLostError
from cosim.history.similar_hours import DAY_H
from cosim.history.steering import Steering
from cosim.results.parts import Part, RunParts, SegmentParts, to_part
from cosim.scenario.scenario import Scenario
from cosim.scenario.segments import Segment, segments_of
from cosim.simulation.processes import Simulation
from cosim.simulation.warm_up import WarmUpStarts
from cosim.simulation.window import Seam, Window
from cosim.solver.deadline import Deadline
from cosim.studies.workers import Pool, Shared

STINT_S = 5.0  # a stint then goes on to the end of a day, since a fitted set is learnt once a day
MOST_LOSSES = 2  # of its worker, before a segment is left for --resume
FAILURES_SHOWN = 3
Recorder = Callable[[Scenario, Window], Part]


@dataclass(frozen=True, eq=False)
class Stint:
    segment: Segment
    seam: Seam
    steering: list[Steering]  # of the fitted set after each day, as far as any worker has come
    record: Recorder


@dataclass(eq=False)
class Played:
    """What a stint came to."""

    seam: Seam
    parts: list[Part] = field(default_factory=list)
    warmed_up_to: Seam | None = None
    first_plan: Plan | None = None
    steering: list[Steering] = field(default_factory=list)
    error: CosimError | None = None


def play_stint(simulation: Simulation, stint: Stint) -> Played:
    scenario, segment = simulation.scenario, stint.segment
    played = Played(stint.seam)
    clock = Deadline(STINT_S)
    scenario.take_steering(stint.steering)
    try:
        for window in simulation.windows(scenario.actual, stint.seam):
            if window.first < segment.first:
                played.warmed_up_to = window.end
            else:
                played.parts.append(stint.record(scenario, window))
            played.seam = window.end
            if window.end.hour == segment.end or (clock.passed and window.first // DAY_H < window.end.hour // DAY_H):
                break
    except Exception as error:  # the operator may be the user's own
        played.error = error if isinstance(error, CosimError) else SolverError(repr(error))
    played.first_plan = simulation.first_plan if stint.seam.hour == segment.first == 0 else None
    played.steering = scenario.steering()
    return played


@dataclass(eq=False)
class Run:
    """Without a `plan`, the first segment makes its own. Only a run `in_full` has prices and pandapower's checks."""

    scenario: Scenario
    plan: Plan | None
    parts: RunParts
    record: Recorder = to_part
    in_full: bool = True
    hear: Callable[[Played], None] = lambda _: None  # of each stint, before it is saved
    steering: list[Steering] = field(default_factory=list)
    errors: dict[Segment, CosimError] = field(default_factory=dict)
    ended: int = 0  # of its segments

    @cached_property
    def simulation(self) -> Shared[Simulation]:
        return Shared(partial(Simulation, self.scenario, self.in_full, self.plan, silent))

    @cached_property
    def starts(self) -> WarmUpStarts:
        return WarmUpStarts(self.scenario)

    @property
    def lost_a_worker(self) -> bool:
        return any(isinstance(error, WorkerLostError) for error in self.errors.values())

    def failure(self) -> CosimError | None:
        """One error for all of its segments that failed."""
        failed = sorted(self.errors.items(), key=lambda item: item[0])
        if not failed or len(self.parts.segments) == 1:
            return failed[0][1] if failed else None
        lines = [f"{len(failed)} of {len(self.parts.segments)} segments failed, and the others are finished."]
        lines += [f"Hours {one.first + 1} to {one.end}: {error}" for one, error in failed[:FAILURES_SHOWN]]
        if all(isinstance(error, InputError) for _, error in failed):
            return InputError(*lines)
        models = (error.subproblem for _, error in failed if isinstance(error, SolverError))
        return SolverError("\n".join(lines), next(filter(None, models), None))


def hours_to_play(scenario: Scenario) -> int:
    """With the warm-ups."""
    return sum(segment.end - segment.warm for segment in segments_of(scenario.spec))


class HourCount:
    """The hours that are played, of all that a command has to play."""

    def __init__(self, total: int, progress: Progress) -> None:
        self._total, self._progress = total, progress
        self.done = 0

    def tell(self, news: str) -> None:
        text = f"{news}; {self.done:,} of {self._total:,} hours are played, with the warm-ups"
        self._progress(Count(text, "hours", self.done, self._total))


@dataclass(eq=False)
class _InHand:
    """A segment, and how far it has come."""

    run: Run
    parts: SegmentParts
    seam: Seam | None
    losses: int = 0

    @property
    def has_ended(self) -> bool:
        segment = self.parts.segment
        return segment in self.run.errors or (self.seam is not None and self.seam.hour == segment.end)

    def begin(self) -> None:
        segment = self.parts.segment
        try:
            self.seam = self.run.starts.seam_at(segment.warm)
        except SolverError as error:
            self.run.errors[segment] = error
            return
        if segment.first:
            self.parts.save_warm_up(self.seam)

    def submit(self, pool: Pool) -> Future[Played]:
        assert self.seam
        stint = Stint(self.parts.segment, self.seam, self.run.steering, self.run.record)
        return pool.submit(play_stint, stint, self.run.simulation)

    def take(self, answer: Future[Played]) -> int:
        """Save the stint, and return its hours."""
        assert self.seam
        run, before = self.run, self.seam
        try:
            played = answer.result()
        except WorkerLostError as error:
            self.losses += 1
            if self.losses == MOST_LOSSES:
                run.errors[self.parts.segment] = error
            return 0
        run.hear(played)
        if played.warmed_up_to:
            self.parts.save_warm_up(played.warmed_up_to)
        for part in played.parts:
            self.parts.add(part)
        if played.error:
            run.errors[self.parts.segment] = played.error
        run.steering = max(run.steering, played.steering, key=len)
        self.seam = played.seam
        return played.seam.hour - before.hour

    def news(self) -> str:
        segment = self.parts.segment
        name = f"hours {segment.first + 1} to {segment.end}"
        if error := self.run.errors.get(segment):
            return f"{name} failed: {error}"
        if self.seam is None or self.seam.hour <= segment.first:
            return f"{name} are warming up"
        return f"{name} are finished" if self.has_ended else f"{name} have reached hour {self.seam.hour}"


def play_runs(runs: Iterable[Run], pool: Pool, hours: HourCount | None) -> Iterator[Run]:
    """Gives each run as its last segment ends, with any that failed. Saved windows are not played again."""
    waiting = deque(_InHand(run, parts, parts.reached()) for run in runs for parts in run.parts.segments)
    if hours:
        hours.done += sum(item.seam.hour - item.parts.segment.warm for item in waiting if item.seam)
        hours.tell(f"starting {len(waiting):,} segment{'s' if len(waiting) != 1 else ''}")
    at_work: dict[Future[Played], _InHand] = {}
    while waiting or at_work:
        if waiting and len(at_work) < pool.size:
            item = waiting.popleft()
            if item.seam is None:
                item.begin()
            if not item.has_ended:
                at_work[item.submit(pool)] = item
                continue
            item.run.ended += 1
            if item.run.ended == len(item.run.parts.segments):
                item.run.simulation.forget()
                yield item.run
            continue
        for answer in wait(at_work, return_when=FIRST_COMPLETED).done:
            item = at_work.pop(answer)
            played_h = item.take(answer)
            waiting.appendleft(item)
            if hours:
                hours.done += played_h
                hours.tell(item.news())
