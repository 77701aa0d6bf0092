"""The public Room, and the folder behind it."""

import io
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.agents.protocol import Clairvoyant
from cosim.arrays import Bools
from cosim.csv_text import read_csv, to_csv, with_timestamps
from cosim.errors import InputError, OutputError
from cosim.report.results import Results
from cosim.resolved_files import SERIES, files_of
from cosim.results.store import migration
from cosim.results.store.folder import PROGRESS, Folder, identity_of, locked, write_atomically
from cosim.results.summary import count, heading
from cosim.results.tables.schedule import schedule_tables
from cosim.scenario.checking.magnitudes import numbers_at_fault
from cosim.scenario.scenario import Scenario
from cosim.simulation.processes import OpenWindow
from cosim.solver.threads import using_cores
from cosim.studies.job import Job, identity_for
from cosim.studies.operating import news
from cosim.studies.operating.live_run import LiveRun
from cosim.studies.operating.step import Step, Steps
from cosim.studies.resuming import refuse_other_work
from cosim.studies.running import finish_tables
from cosim.system.state import Down, availability

COMMAND = "operate"
OPENING = "opening"  # the part that has what the resolved scenario does not say


def scenario_of(folder: Path) -> Scenario:
    """As the room in this folder began."""
    if (identity_of(folder) or {}).get("command") != COMMAND:
        raise InputError(
            f"{folder} is no folder of cosim.operate. To begin one, call cosim.operate(scenario, out=...)."
        )
    if not (folder / PROGRESS).exists():
        raise InputError(f"{folder} is finished. Open it with cosim.open_results, or go on with `begin_from`.")
    how = f"Call cosim.operate(scenario, out={str(folder)!r}, resume=True)."
    if not (folder / PROGRESS / f"{OPENING}.json").exists():
        raise InputError(f"{folder} was stopped before it had its scenario. {how}")
    written = migration.resolved_scenario(folder / PROGRESS)
    if ".py:" in written["operator"]["name"]:
        raise InputError(
            f"{folder} has the operator {written['operator']['name']}, and a folder must not name code. {how}"
        )
    return Scenario(written)


class Room:
    """Made by cosim.operate. A call that is refused changes nothing."""

    def __init__(
        self,
        scenario: Scenario,
        job: Job,
        jobs: int,
        is_its_own: bool,
        scratch: tempfile.TemporaryDirectory[str] | None,
    ) -> None:
        """`is_its_own`: the scenario was read from the folder. `scratch` is removed with the room's results."""
        if isinstance(scenario.new_operator(), Clairvoyant):
            raise InputError(
                f"{scenario.spec.operator.name} must know the future, so it cannot operate. Choose another."
            )
        if scenario.spec.segments:
            scenario = scenario.changed({"segments": None})
        self.folder: Path = job.out
        self._begun, self._job, self._jobs, self._scratch = scenario, job, jobs, scratch
        self._steps = Steps(scenario)
        self._results: Results | None = None
        self._schedule: tuple[OpenWindow, pd.DataFrame] | None = None
        with locked(self.folder):
            self._folder = Folder(self.folder, identity := identity_for(COMMAND, scenario), job.resume)
            if self._folder.finished:
                raise OutputError(
                    f"{self.folder} is finished. Open it with cosim.open_results, or choose another `out`."
                )
            if self._folder.is_resumed and not is_its_own:
                refuse_other_work(self._folder, identity, scenario)
            if not self._folder.has_part(OPENING):
                self._write_the_opening()
        self._opening = self._folder.part(OPENING)
        self._run: LiveRun | None = None
        with self._at_work() as run:
            if not len(run.trace):
                run.window()

    def _write_the_opening(self) -> None:
        scenario = self._begun
        self._job.warn_about(scenario)
        for name, content in files_of(scenario.inline()).items():
            self._folder.write(name, content)
            write_atomically(self._folder.part_path(name), content)
        assumptions = [line for line in scenario.assumptions if line not in scenario.notes_on_actuals]
        words = {"scenario": scenario.name, "assumptions": assumptions, "warnings": scenario.warnings}
        self._folder.save_part(OPENING, {"heading": words, "deviations": scenario.deviations})

    @contextmanager
    def _at_work(self) -> Iterator[LiveRun]:
        """After any failure in it, the next call begins from what is on disk."""
        if self._results:
            raise InputError(f"{self.folder} is finished. To go on, begin another room with `begin_from`.")
        with locked(self.folder), using_cores(self._jobs):
            if self._run and self._run.is_behind:
                raise OutputError(f"Another room has gone on in {self.folder}. Open it again with cosim.operate.")
            with self._folder.saving_failures(lambda: numbers_at_fault(self._begun.system)):
                run, self._run = self._run, None
                yield (run := run or LiveRun(self._begun, self._folder, self._job))
                self._run = run

    @property
    def _live(self) -> LiveRun:
        if self._run is None:
            with self._at_work() as run:
                return run
        return self._run

    @property
    def steps_done(self) -> int:
        """The measurements that are dispatched and saved."""
        return len(self._live.trace)

    @property
    def steps_left(self) -> int:
        return self._begun.hours * self._begun.time.per_hour - self.steps_done

    @property
    def time(self) -> pd.Timestamp:
        """When the coming hour or step begins; NaT without a `start`."""
        return self._steps.time_of(self.steps_done)

    @property
    def last(self) -> Step | None:
        """What the last `step` gave, even before a kill."""
        answer = self._live.last
        return self._steps.of(self.steps_done - 1, answer) if answer else None

    @property
    def schedule(self) -> pd.DataFrame:
        """That of the plan for the coming step, as schedule.csv. If a plan is due, it is made now."""
        with self._at_work() as run:
            window = run.window()
            if self._schedule is None or self._schedule[0] is not window:
                text = to_csv(schedule_tables(run.scenario, window.problem, window.plan)["schedule"])
                self._schedule = window, with_timestamps(read_csv(io.StringIO(text)))
        return self._schedule[1].copy()

    def _refuse_after_the_end(self, what: str) -> None:
        if not self.steps_left:
            raise InputError(
                f"{what} is past the last hour, {self._begun.hours}. Call finish(), and go on with `begin_from`."
            )

    def forecast(
        self,
        mw: Mapping[str, Sequence[float]],
        *,
        low_mw: Mapping[str, Sequence[float]] | None = None,
        high_mw: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        """Newer forecasts by source, for each hour from the next that has not begun. The next plan sees them."""
        hour = -(-self.steps_done // self._begun.time.per_hour)
        self._refuse_after_the_end("The forecast")
        if hour == len(self._begun.uncertainty):  # no plan is left to see it
            return
        bounds = {"low_mw": low_mw, "high_mw": high_mw}
        if checked := news.forecasts(self._live.scenario, hour, mw, bounds, self._opening["deviations"]):
            with self._at_work() as run:
                run.take_forecasts(hour, checked)

    @cached_property
    def _has_erred(self) -> Bools:
        return np.array([item.past_actual_mw != item.past_forecast_mw for item in self._begun.spec.sources])

    def _is_uncertain(self, scenario: Scenario, step: int) -> Bools:
        hour, into_it = divmod(step, scenario.time.per_hour)
        down = Down.at(hour, (outage for outage in scenario.outages if outage.has_begun(hour, into_it)))
        has_bounds = scenario.uncertainty.high[hour] > scenario.uncertainty.low[hour]
        return np.asarray((has_bounds | self._has_erred) & availability(len(has_bounds), down.renewables))

    def step(self, measured: Mapping[str, float], outages: news.Outages | None = None) -> Step:
        """Dispatch the coming hour or step. `measured` has the MW of each uncertain renewable and load.

        `outages` names all that is out now, or maps each to its hours. With None, that is as it was.
        """
        step, scenario = self.steps_done, self._live.scenario
        self._refuse_after_the_end("The measurement")
        events = scenario.spec.events
        if outages is not None:
            events = news.events_after(scenario, step, outages, self._begun.spec.events)
        has_news = [event.model_dump() for event in events] != [event.model_dump() for event in scenario.spec.events]
        scenario = scenario.with_events(events) if has_news else scenario
        what = f"The measurement of {scenario.time.word} {step + 1}"
        realisation = news.measurement(scenario, measured, self._is_uncertain(scenario, step), what)
        with self._at_work() as run:
            if has_news:
                run.take_events(scenario)
            return self._steps.of(step, run.dispatch(realisation))

    def _refuse_to_end_here(self) -> None:
        spec, per_hour = self._begun.spec, self._begun.time.per_hour
        if missing := -self.steps_done % per_hour or per_hour * (not self.steps_done):
            raise InputError(f"A run has whole hours. Give {count(missing, 'more measurement')} before finish().")
        minimums = [unit.name for unit in spec.elements("units") if unit.energy_min_mwh]
        minimums += [limit.name for limit in spec.limits if limit.period and limit.min is not None]
        if minimums and self.steps_left:
            raise InputError(
                f"The minimum of {minimums[0]} is for all {spec.hours} hours. "
                f"Give {count(self.steps_left, 'more measurement')} before finish()."
            )

    def finish(self) -> Results:
        """Write the folder of a run, of the hours so far."""
        if self._results:
            return self._results
        self._refuse_to_end_here()
        with self._at_work() as run:
            run.close()
            scenario, folder = run.scenario.with_actuals(run.trace), self._folder
            (self.folder / SERIES).unlink(missing_ok=True)
            for name, content in files_of(scenario.inline()).items():
                folder.write(name, content)
            summary: dict[str, Any] = heading("run", scenario) | self._opening["heading"]
            self._job.finish(folder, summary | finish_tables(scenario, self._job, folder, run.parts))
        self._results = Results(self.folder)
        if self._scratch:
            weakref.finalize(self._results, self._scratch.cleanup)
        return self._results

    def __repr__(self) -> str:
        return f"<cosim.Room in {self.folder}, after {count(self.steps_done, self._begun.time.word)}>"
