"""The Python API. The command line is a thin layer over it."""

import logging
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cosim.agents.protocol import Progress, silent
from cosim.arrays import Floats
from cosim.checks.audit.folder import audit as audit_folder
from cosim.errors import InputError
from cosim.garbage import no_garbage_collection
from cosim.report.results import Results
from cosim.results.store import migration
from cosim.results.store.plan_file import SavedPlan
from cosim.scenario.frames import from_frames
from cosim.scenario.loading import override, plain, read_scenario, with_base
from cosim.scenario.scenario import Scenario
from cosim.schema.origins import Origin
from cosim.solver.threads import using_cores
from cosim.studies import comparison, diffing, running, sweeping, validation
from cosim.studies.job import Job
from cosim.studies.operating.room import Room, scenario_of
from cosim.studies.resuming import scenario_to_resume
from cosim.studies.traces.making import KINDS, TraceSet, read_traces
from cosim.studies.workers.heartbeat import never_silent
from cosim.studies.workers.pools import Workers

PathLike = str | os.PathLike[str]
logger = logging.getLogger("cosim")


@no_garbage_collection()
def load(path: PathLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario file. `changes` maps dotted keys to values, as --set does."""
    written = read_scenario(Path(path))
    for key, value in (changes or {}).items():
        override(written, key, value)
    return Scenario(written)


def build(*, net: Any = None, **sections: Any) -> Scenario:
    """Make a scenario in memory. The keywords are the keys of a scenario file.

    `net` is a pandapower net that takes the place of grid.file. A list of elements may be a DataFrame with a row
    for each, and a series may be an array or a pandas Series. Paths are relative to the working folder.
    """
    written = plain(from_frames(sections), Origin("scenario"), Path.cwd())
    return Scenario(with_base(written, Path.cwd()), net)


def _carry_out(
    work: Callable[[Job], Results], out: PathLike | None, resume: bool, progress: Progress | None, report: bool = True
) -> Results:
    """Without `out`, the files go to a temporary folder that lasts as long as the results do."""
    if out is not None:
        with never_silent(progress or silent) as tell:
            return work(Job(Path(out), resume, tell, logger.warning, report))
    if resume:
        raise InputError("There is nothing to resume without an output folder. Name it with --out.")
    folder = Path(tempfile.mkdtemp(prefix="cosim-"))
    try:
        with never_silent(progress or silent) as tell:
            results = work(Job(folder, False, tell, logger.warning, report=False))
    except BaseException:
        if not any(folder.glob("*.mps")):
            shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(results, shutil.rmtree, folder, ignore_errors=True)
    return results


def _folder_of(results: Results | PathLike) -> Path:
    return results.folder if isinstance(results, Results) else Path(results)


def _with_plan(scenario: Scenario, plan: Results | PathLike | None) -> tuple[Scenario, SavedPlan | None]:
    if plan is None:
        return scenario, None
    saved = SavedPlan.read(_folder_of(plan))
    return saved.adopt(scenario, _folder_of(plan)), saved


def _to_go_on_with(scenario: Scenario, out: PathLike | None, resume: bool) -> Scenario:
    return scenario_to_resume(scenario, Path(out)) if resume and out is not None else scenario


def _traces(scenario: Scenario, traces: int | PathLike, kind: str, factor: float) -> tuple[TraceSet, Floats | None]:
    if isinstance(traces, str | os.PathLike):
        given = read_traces(Path(traces), scenario)
        return TraceSet("file", len(given)), given
    if kind not in KINDS:
        raise InputError(f"The kind of trace is {kind}. Choose from: {', '.join(KINDS)}.")
    return TraceSet(kind, int(traces), factor), None


def plan(
    scenario: Scenario,
    *,
    out: PathLike | None = None,
    resume: bool = False,
    progress: Progress | None = None,
    jobs: int = 1,
    write_model: PathLike | None = None,
) -> Results:
    """Make the first plan. `run` and `validate` take the result, or its folder, as `plan`.

    `write_model` names a new .mps or .lp file for the MILP as it was last solved.
    """
    model_path = None if write_model is None else Path(write_model)
    scenario = _to_go_on_with(scenario, out, resume)
    with using_cores(jobs):
        return _carry_out(lambda job: running.plan_only(scenario, job, model_path), out, resume, progress)


def run(
    scenario: Scenario,
    *,
    plan: Results | PathLike | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    report: bool = True,
    progress: Progress | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Results:
    """Plan, simulate hour by hour, and check. With `out`, report.html is written too, unless `report` is false."""
    scenario, saved = _with_plan(_to_go_on_with(scenario, out, resume), plan)
    scenario.require_actuals()
    workers = Workers(jobs, scheduler)
    with using_cores(jobs):
        return _carry_out(lambda job: running.run(scenario, job, workers, saved), out, resume, progress, report)


def operate(
    scenario: Scenario | PathLike,
    *,
    out: PathLike | None = None,
    resume: bool = False,
    report: bool = True,
    progress: Progress | None = None,
    jobs: int = 1,
) -> Room:
    """Plan, and then dispatch one measurement at a time. Given the folder of such a room, go on where it stopped."""
    scratch, is_its_own = None, not isinstance(scenario, Scenario)
    if not isinstance(scenario, Scenario):
        if out is not None:
            raise InputError(
                f"{scenario} is a path, and so is taken for a room's folder. To begin one, use cosim.load."
            )
        out, resume = scenario, True
        scenario = scenario_of(Path(out))
    elif out is None:
        scratch = tempfile.TemporaryDirectory(prefix="cosim-")
        out, report = scratch.name, False
    job = Job(Path(out).resolve(), resume, progress or silent, logger.warning, report)
    return Room(scenario, job, jobs, is_its_own, scratch)


def validate(
    scenario: Scenario,
    traces: int | PathLike = 200,
    *,
    kind: str = "sampled",
    factor: float = 1.5,
    plan: Results | PathLike | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Test one plan on a number of traces, or on those of a file. `kind` is sampled, extreme or wide."""
    scenario, saved = _with_plan(_to_go_on_with(scenario, out, resume), plan)
    study = Workers(jobs, scheduler), *_traces(scenario, traces, kind, factor)
    return _carry_out(lambda job: validation.validate(scenario, job, *study, saved), out, resume, progress)


def replay(
    results: Results | PathLike,
    trace: int,
    *,
    out: PathLike | None = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Run one trace of a validation in full."""
    return _carry_out(lambda job: validation.replay(_folder_of(results), int(trace), job), out, resume, progress)


def compare(
    scenario: Scenario,
    operators: Sequence[str],
    traces: int | PathLike = 200,
    *,
    kind: str = "sampled",
    factor: float = 1.5,
    time_limit_s: float | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Several operators on the same traces; with 0 traces, on the actual series. Differences are from the first."""
    scenario = _to_go_on_with(scenario, out, resume)
    if traces == 0:
        scenario.require_actuals()
    chosen = (TraceSet("actual", 1), None) if traces == 0 else _traces(scenario, traces, kind, factor)
    study = Workers(jobs, scheduler), list(operators), *chosen, time_limit_s
    return _carry_out(lambda job: comparison.compare(scenario, job, *study), out, resume, progress)


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Any]],
    *,
    traces: int = 0,
    out: PathLike | None = None,
    resume: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Run every combination of the values of these dotted keys, and play `traces` sampled traces on each."""
    scenario = _to_go_on_with(scenario, out, resume)
    scenario.require_actuals()
    study = Workers(jobs, scheduler), from_frames(vary), TraceSet("sampled", traces) if traces else None
    return _carry_out(lambda job: sweeping.sweep(scenario, job, *study), out, resume, progress)


def diff(first: Results | PathLike, second: Results | PathLike, *, out: PathLike | None = None) -> Results:
    """What changed from one finished run to another. Each difference is the second's figure less the first's."""
    runs = open_results(_folder_of(first)), open_results(_folder_of(second))
    return _carry_out(lambda job: diffing.diff(*runs, job), out, False, None)


def open_results(folder: PathLike) -> Results:
    """Open a finished output folder."""
    return Results(Path(folder))


def audit(results: Results | PathLike) -> list[str]:
    """Recheck a finished run from its files. Returns the faults; a sound run has none."""
    found = open_results(_folder_of(results))
    if found.summary.get("command", "run") != "run":
        raise InputError(
            f"{found.folder} holds the results of {found.summary['command']}. Name a folder of `cosim run`."
        )
    faults = audit_folder(found)
    return [*faults, migration.OLD_RULES] if faults and migration.is_earlier(found.summary.get("job", {})) else faults
