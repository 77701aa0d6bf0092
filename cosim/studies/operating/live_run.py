"""A run that follows its journal: all that a room was told, entry by entry, in the folder's unfinished work.

An entry is on disk before it counts. The windows that have closed and the plan in force are saved too, so to go on
after a kill, only that plan's steps are dispatched again.
"""

import hashlib
from itertools import count, takewhile
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.errors import OutputError
from cosim.results.store.folder import Folder, write_atomically
from cosim.results.store.parts import RunParts, to_part
from cosim.results.store.plan_file import PLAN_FILE, SavedPlan
from cosim.scenario.scenario import Scenario
from cosim.schema.elements import Event
from cosim.simulation.processes import OpenWindow
from cosim.simulation.simulation import Simulation
from cosim.simulation.window import Seam, Window
from cosim.studies.job import Job
from cosim.studies.operating.news import Forecast, with_forecasts
from cosim.studies.operating.step import Answer, answer_of

Entry = dict[str, Any]


class LiveRun:
    """Make it, and call it, with the folder locked."""

    def __init__(self, begun: Scenario, folder: Folder, job: Job) -> None:
        self._folder, self._job = folder, job
        self.parts = RunParts(begun, folder)
        self._entries = 0
        self._steps = 0
        self._trace = np.zeros((begun.hours * begun.time.per_hour, len(begun.system.sources)))
        self._forecast_hours: list[int] = []
        self._window: OpenWindow | None = None
        self._seam = self.parts.segments[0].reached() or Seam(0, begun.initial_state)
        self.last: Answer | None = None

        news, events, decided_mw = [], None, []
        for entry in map(folder.part, takewhile(folder.has_part, map(self._name, count()))):
            self._count(entry)
            news += [(entry["hour"], entry["forecasts"])] if "forecasts" in entry else []
            events = entry.get("events", events)
            if "measured" in entry and self._steps > self._seam.hour * begun.time.per_hour:
                decided_mw.append(entry["answer"]["unit_mw"])
        scenario = with_forecasts(begun, news, self.trace[:0])
        if events is not None:
            scenario = scenario.with_events(list(map(Event.model_validate, events)))
        self._simulation = Simulation(scenario, True, None, job.progress)
        self._dispatch_again(decided_mw)

    @property
    def scenario(self) -> Scenario:
        """With all news so far."""
        return self._simulation.scenario

    @property
    def trace(self) -> Floats:
        return self._trace[: self._steps]

    @staticmethod
    def _name(number: int) -> str:
        return f"entry-{number}"

    @property
    def is_behind(self) -> bool:
        """Whether another room has written to the folder, or finished it."""
        return self._folder.has_part(self._name(self._entries)) or not self._folder.has_part("identity")

    def _count(self, entry: Entry) -> None:
        self._entries += 1
        if "forecasts" in entry:
            self._forecast_hours.append(entry["hour"])
        if "measured" in entry:
            self._trace[self._steps], self.last = entry["measured"], entry["answer"]
            self._steps += 1

    def _write(self, entry: Entry) -> None:
        self._folder.save_part(self._name(self._entries), entry)
        self._count(entry)

    def _dispatch_again(self, decided_mw: list[list[float]]) -> None:
        for step, unit_mw in enumerate(decided_mw, self._steps - len(decided_mw)):
            window = self.window()
            window.reveal(self._trace[step])
            if not np.allclose(window.done[-1].decision.unit_mw, unit_mw, rtol=0, atol=tolerances.POWER_MW):
                raise OutputError(
                    f"{self._folder.path} cannot go on: its {self.scenario.time.word} {step + 1} is now dispatched "
                    "otherwise than it was. Open it with the versions of cosim and highspy, and the operator, that "
                    "began it."
                )

    def _known_to_a_plan(self, scenario: Scenario) -> str:
        """A plan that is saved under this name is the one that would be made now."""
        hour = self._seam.hour
        known = scenario.planning.outages_known_at(hour), sum(first <= hour for first in self._forecast_hours)
        return f"plan-{hour}-{hashlib.sha256(repr(known).encode()).hexdigest()[:16]}.npz"

    def _close(self, window: Window) -> None:
        self.parts.segments[0].add(to_part(self.scenario, window))
        self._seam, self._window = window.end, None
        self._folder.drop_parts("plan-")

    def window(self) -> OpenWindow:
        """That of the coming step, or of the last. A plan is made only when it is needed, so it has the latest news."""
        if self._window and self._window.is_over and self._window.next_step < len(self._trace):
            self._close(self._window.closed())
        if self._window is None:
            self._window = self._opened()
        return self._window

    def _opened(self) -> OpenWindow:
        scenario, path = self.scenario, self._folder.part_path(self._known_to_a_plan(self.scenario))
        saved = SavedPlan.read(path) if path.exists() else None
        window = self._simulation.open(self._seam, self.trace, saved.plan if saved else None)
        if saved is None:
            operator = scenario.spec.operator
            saved = SavedPlan(window.plan, operator.name, operator.model_extra or {}, None)
            write_atomically(path, saved.to_bytes())
            self._job.warn_of(window.plan.summary.model_dump())
        if not self._seam.hour:
            self._folder.write(PLAN_FILE, SavedPlan.of(scenario, window.plan).to_bytes())
        return window

    def _take(self, scenario: Scenario, entry: Entry) -> None:
        """A plan that has dispatched nothing yet, and should have known this, is made again."""
        before = self._known_to_a_plan(self.scenario)
        self._write(entry)
        is_outdated = before != self._known_to_a_plan(scenario)
        self._simulation.take_news(scenario, is_for_the_first_plan=is_outdated and not self._seam.hour)
        if is_outdated:
            self._window = None

    def take_forecasts(self, hour: int, forecasts: dict[str, Forecast]) -> None:
        self._take(
            with_forecasts(self.scenario, [(hour, forecasts)], self.trace), {"hour": hour, "forecasts": forecasts}
        )

    def take_events(self, scenario: Scenario) -> None:
        self._take(scenario, {"events": [event.model_dump() for event in scenario.spec.events]})

    def dispatch(self, measured: Floats) -> Answer:
        """A source that is NaN comes as its plan's forecast."""
        window = self.window()
        if np.isnan(measured).any():
            problem = window.problem
            forecast = self.scenario.steps.seen(problem.first_hour, problem.hours).forecast[len(window.done)]
            measured = np.where(np.isnan(measured), forecast, measured)
        window.reveal(measured)
        answer = answer_of(window.record(skipped=len(window.done) - 1))
        self._write({"measured": measured.tolist(), "answer": answer})
        return answer

    def close(self) -> None:
        """Where the measurements end."""
        if self._window and self._window.done:
            self._close(self._window.closed() if self._window.is_over else self._window.record(0))
