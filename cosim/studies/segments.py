"""Runs on the actual series, with their segments side by side on the workers.

A worker plays a segment for a short task, and hands back its windows with the state that it reached. So little is
lost with a worker, and progress can be told. A task goes on as a resumed run does, so its length changes no result.
The seams are settled in order, each once the segment before it is final.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from functools import cached_property, partial

from cosim.agents.progress import Count
from cosim.agents.protocol import Plan, Progress, silent
from cosim.errors import CosimError, InputError, SolverError, WorkerLostError
from cosim.history.similar_hours import DAY_H
from cosim.history.steering import Steering
from cosim.results.seams import crossing
from cosim.results.store.parts import Part, RunParts, SegmentParts, to_part
from cosim.scenario.scenario import Scenario
from cosim.scenario.segments import Segment, segments_of
from cosim.simulation.simulation import Simulation
from cosim.simulation.warm_up import WarmUpStarts
from cosim.simulation.window import Seam, Window
from cosim.solver.deadline import Deadline
from cosim.studies.workers.pools import Pool, Shared

TASK_S = 5.0  # a task then goes on to the end of a day, since a fitted set is learnt once a day
MOST_LOSSES = 2  # of its worker, before a segment is left for --resume
FAILURES_SHOWN = 3
Recorder = Callable[[Scenario, Window], Part]


@dataclass(frozen=True, eq=False)
class SegmentTask:
    segment: Segment
    seam: Seam
    steering: list[Steering]  # of the fitted set after each day, as far as any worker has come
    record: Recorder


@dataclass(eq=False)
class Played:
    """What a task came to."""

    seam: Seam
    parts: list[Part] = field(default_factory=list)
    warmed_up_to: Seam | None = None
    first_plan: Plan | None = None
    steering: list[Steering] = field(default_factory=list)
    error: CosimError | None = None


def play_task(simulation: Simulation, task: SegmentTask) -> Played:
    scenario, segment = simulation.scenario, task.segment
    played = Played(task.seam)
    clock = Deadline(TASK_S)
    fitter, hourly = scenario.fitter, scenario.time.means(scenario.actual)
    if fitter:
        fitter.take_steering(task.steering, hourly)
    try:
        for window in simulation.windows(scenario.actual, task.seam):
            if window.first < segment.first:
                played.warmed_up_to = window.end
            else:
                played.parts.append(task.record(scenario, window))
            played.seam = window.end
            if window.end.hour == segment.end or (clock.passed and window.first // DAY_H < window.end.hour // DAY_H):
                break
    except Exception as error:  # the operator may be the user's own
        played.error = error if isinstance(error, CosimError) else SolverError(repr(error))
    played.first_plan = simulation.first_plan if task.seam.hour == segment.first == 0 else None
    played.steering = fitter.steering_along(hourly) if fitter else []
    return played


@dataclass(eq=False)
class Run:
    """Without a `plan`, the first segment makes its own. Only a run `in_full` has pandapower's checks."""

    scenario: Scenario
    plan: Plan | None
    parts: RunParts
    record: Recorder = to_part
    in_full: bool = True
    hear: Callable[[Played], None] = lambda _: None  # of each task, before it is saved
    steering: list[Steering] = field(default_factory=list)
    errors: dict[Segment, CosimError] = field(default_factory=dict)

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
        self.total, self._progress = total, progress
        self.done = 0

    def tell(self, news: str) -> None:
        text = f"{news}; {self.done:,} of {self.total:,} hours are played, with the warm-ups"
        self._progress(Count(text, "hours", self.done, self.total))


@dataclass(eq=False)
class _InHand:
    """A segment, and how far it has come."""

    run: Run
    parts: SegmentParts
    seam: Seam | None
    losses: int = 0
    is_at_work: bool = False
    true_end: Seam | None = None  # once it is final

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
        self.is_at_work = True
        task = SegmentTask(self.parts.segment, self.seam, self.run.steering, self.run.record)
        return pool.submit(play_task, task, self.run.simulation)

    def take(self, answer: Future[Played]) -> int:
        """Save the task, and return its hours."""
        assert self.seam
        run, before = self.run, self.seam
        self.is_at_work = False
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

    def settle_the_seam(self, before: Seam | None) -> int:
        """`before` is the true state as it begins, or None for the first segment. Returns the hours to play again.

        A broken limit shows in the first windows, and ends the play at once. The result does not depend on when.
        """
        segment = self.parts.segment
        if self.is_at_work or self.seam is None or self.seam.hour <= segment.first:
            return 0
        is_whole = self.seam.hour == segment.end
        if before is None or self.parts.is_played_again:
            self.true_end = self.seam if is_whole else None
            return 0
        seam = crossing(self.run.scenario, before, self.parts)
        if seam.breaks_a_limit or (is_whole and seam.changes_much):
            played_h = self.seam.hour - segment.first
            self.parts.begin_again(before)
            self.run.errors.pop(segment, None)
            self.seam = before
            return played_h
        self.true_end = seam.end if is_whole else None
        return 0

    def news(self) -> str:
        segment = self.parts.segment
        name = f"hours {segment.first + 1} to {segment.end}"
        if error := self.run.errors.get(segment):
            return f"{name} failed: {error}"
        if self.seam is None or self.seam.hour <= segment.first:
            return f"{name} are warming up"
        return f"{name} are finished" if self.has_ended else f"{name} have reached hour {self.seam.hour}"


def _settle_seams(segments: list[_InHand], hours: HourCount | None) -> None:
    """Of one run, as far as its segments are final."""
    before = None
    for item in segments:
        again_h = 0 if item.true_end else item.settle_the_seam(before)
        if again_h and hours:
            hours.total += again_h
            segment = item.parts.segment
            hours.tell(f"hours {segment.first + 1} to {segment.end} are played again from the true state")
        if not (before := item.true_end):
            return


def play_runs(runs: Iterable[Run], pool: Pool, hours: HourCount | None) -> Iterator[Run]:
    """Gives each run as its last segment ends, with any that failed. Saved windows are not played again."""
    open_runs = {run: [_InHand(run, parts, parts.reached()) for parts in run.parts.segments] for run in runs}
    if hours:
        items = [item for segments in open_runs.values() for item in segments]
        hours.done += sum(item.seam.hour - item.parts.segment.warm for item in items if item.seam)
        hours.tell(f"starting {len(items):,} segment{'s' if len(items) != 1 else ''}")
    at_work: dict[Future[Played], _InHand] = {}
    have_moved = list(open_runs)
    while True:
        for run in have_moved:
            _settle_seams(open_runs[run], hours)
            if all(item.has_ended for item in open_runs[run]):
                del open_runs[run]
                run.simulation.forget()
                yield run
        waiting = (
            item for segments in open_runs.values() for item in segments if not (item.is_at_work or item.has_ended)
        )
        if len(at_work) < pool.size() and (item := next(waiting, None)):
            if item.seam is None:
                item.begin()
            have_moved = [item.run] if item.has_ended else []
            if not item.has_ended:
                at_work[item.submit(pool)] = item
            continue
        if not at_work:
            return
        answer = next(iter(wait(at_work, return_when=FIRST_COMPLETED).done))
        item = at_work.pop(answer)
        played_h = item.take(answer)
        have_moved = [item.run]
        if hours:
            hours.done += played_h
            hours.tell(item.news())
