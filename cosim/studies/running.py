"""`cosim plan` and `cosim run`."""

from pathlib import Path

import numpy as np

from cosim.agents.progress import Count
from cosim.agents.protocol import Clairvoyant, Plan
from cosim.commitment.solving import watching_models
from cosim.csv_text import byte_order_mark, read_csv, to_csv
from cosim.errors import InputError, OutputError
from cosim.report.results import Results
from cosim.results.joining import write_tables
from cosim.results.store.folder import Folder, must_be_new, write_new
from cosim.results.store.parts import RunParts, SegmentParts, to_part
from cosim.results.store.plan_file import SavedPlan
from cosim.results.summary import Summary, fleet
from cosim.results.summary import count as count_of
from cosim.results.tables.cuts import cut_table
from cosim.results.tables.schedule import schedule_tables
from cosim.scenario.scenario import Scenario
from cosim.simulation.simulation import Simulation
from cosim.simulation.window import Seam
from cosim.solver.bridge import Bridge
from cosim.solver.model_file import SUFFIXES, model_file
from cosim.studies.job import Job
from cosim.studies.segments import HourCount, Played, Run, hours_to_play, play_runs
from cosim.studies.workers.pools import Workers


def _advice(scenario: Scenario, folder: Folder) -> list[str]:
    """Where a setting has given the guarantee away."""
    outside = np.flatnonzero(read_csv(folder.path / "hours.csv").in_set == 0).tolist()
    if scenario.spec.operator.narrow_set and scenario.time.is_hourly:
        given = [hour + 1 for hour in outside if scenario.uncertainty[hour].contains(scenario.actual[hour])]
        if given:
            return [
                f"operator.narrow_set gave the cover away in {count_of(len(given), 'hour')}, first in hour "
                f"{given[0]}: the realisation was inside the given bounds, but outside the narrowed set. "
                "Set it to false to cover those."
            ]
    if scenario.fitted_box and len(outside) > scenario.hours / 2:
        return [
            "Most hours fell outside the box, because `coverage` fits each source on its own. For a set that holds "
            "all sources together, use `uncertainty: {set: history, reliability: 0.99}`."
        ]
    return []


def _plan_with_its_model(scenario: Scenario, job: Job, folder: Folder, path: Path) -> Plan:
    files = {}

    def keep(bridge: Bridge, cost_unit: float) -> None:
        files[path] = model_file(bridge, path.suffix.lower(), cost_unit)

    with watching_models(keep):
        plan = job.first_plan(scenario, folder, None)
    if not files:
        job.warn(f"{path} is not written, since {scenario.spec.operator.name} solved none of cosim's MILPs.")
    write_new(files)
    return plan


def _check_model_path(path: Path, job: Job) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"The model cannot be written as {path}. End the name with {' or '.join(SUFFIXES)}.")
    if job.resume:
        raise InputError(f"A saved plan has no model to write to {path}. Plan anew, without --resume.")
    if not path.parent.is_dir() and path.parent.resolve() != job.out.resolve():
        raise OutputError(f"The model cannot be written as {path}: there is no folder {path.parent}. Make it first.")
    must_be_new(path)


def plan_only(scenario: Scenario, job: Job, model_path: Path | None) -> Results:
    def work(folder: Folder) -> Summary:
        if model_path:
            plan = _plan_with_its_model(scenario, job, folder, model_path)
        else:
            plan = job.first_plan(scenario, folder, None)
        tables = {"cuts": cut_table(scenario.system, plan)}
        if not isinstance(scenario.new_operator(), Clairvoyant):  # whose schedule waits for the trace
            job.progress("writing the schedule")
            tables |= schedule_tables(scenario, scenario.planning.first_problem, plan)
        for name, text in ((name, to_csv(table)) for name, table in tables.items() if table is not None):
            folder.write(f"{name}.csv", byte_order_mark(text) + text)
        return {"plan": plan.summary.model_dump(mode="json"), "fleet": fleet(scenario)}

    if model_path:
        _check_model_path(model_path, job)
    return job.carry_out("plan", scenario, {}, work)


def _play_here(scenario: Scenario, job: Job, folder: Folder, parts: SegmentParts, given: Plan | None) -> None:
    """An unbroken run, which can tell of each plan's progress."""
    seam = parts.reached() or Seam(0, scenario.initial_state)
    job.progress(Count(f"starting at hour {seam.hour + 1}", "hours", seam.hour, scenario.hours))
    simulation = Simulation(scenario, True, job.first_plan(scenario, folder, given), job.progress)
    for window in simulation.windows(scenario.actual, seam):
        part = to_part(scenario, window)
        if window.first:
            job.warn_of(part["plan"])
        parts.add(part)
        done_now = f"hour {window.end.hour} of {scenario.hours} is dispatched and checked"
        job.progress(Count(done_now, "hours", window.end.hour, scenario.hours))


def _play_on(
    workers: Workers, scenario: Scenario, job: Job, folder: Folder, parts: RunParts, given: Plan | None
) -> None:
    """No segment waits for the first plan, so the first segment makes it."""

    def hear(played: Played) -> None:
        if played.first_plan:
            job.first_plan(scenario, folder, played.first_plan)
        for part in played.parts:
            if part["plan"]["first_hour"] > 1:
                job.warn_of(part["plan"])

    _ = scenario.planning.first_problem  # a fitted set rehearses its history here, and not in each worker
    whole = Run(scenario, job.stored_plan(scenario, folder) or given, parts, hear=hear)
    with workers.started() as pool:
        (ended,) = play_runs([whole], pool, HourCount(hours_to_play(scenario), job.progress))
    if error := ended.failure():
        raise error


def finish_tables(scenario: Scenario, job: Job, folder: Folder, parts: RunParts) -> Summary:
    job.progress("writing the tables")
    figures = write_tables(scenario, parts, folder)
    advice = _advice(scenario, folder)
    for line in advice:
        job.warn(line)
    return figures | {"advice": advice}


def run(scenario: Scenario, job: Job, workers: Workers, saved: SavedPlan | None) -> Results:
    given = saved.plan if saved else None

    def work(folder: Folder) -> Summary:
        parts = RunParts(scenario, folder)
        if len(parts.segments) > 1 or workers.scheduler:
            _play_on(workers, scenario, job, folder, parts, given)
        else:
            _play_here(scenario, job, folder, parts.segments[0], given)
        return finish_tables(scenario, job, folder, parts)

    return job.carry_out("run", scenario, {"plan": saved.digest if saved else None}, work)
