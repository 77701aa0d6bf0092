"""Play many traces against one plan, in batches that any worker can take."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cosim import tolerances
from cosim.agents.progress import Count
from cosim.agents.protocol import Plan, Progress, silent
from cosim.arrays import Floats
from cosim.results.folder import Folder
from cosim.results.plan_file import SavedPlan
from cosim.scenario.cadence import is_rolling
from cosim.scenario.scenario import Scenario
from cosim.simulation.accounts import settle
from cosim.simulation.processes import Simulation
from cosim.simulation.window import Window
from cosim.studies.traces import TraceMaker, TraceSet
from cosim.studies.workers import Pool

BATCH_HOURS = 600
Row = dict[str, Any]
_latest = threading.local()  # a worker keeps its last simulation, whose LPs the next batch can use


@dataclass(frozen=True, eq=False)
class Batch:
    key: str  # the same for all batches of one scenario and plan
    scenario: Scenario
    plan: Plan
    traces: TraceSet
    numbers: range
    given: Floats | None  # the user's own traces for these numbers
    test_anticipation: bool


def _decisions(windows: list[Window]) -> Floats:
    """(steps, ...): everything that was decided in each hour or step."""
    kept = ("unit_mw", "charge_mw", "discharge_mw", "used_mw", "dc_mw", "shed_mw", "surplus_mw")
    return np.vstack(
        [np.hstack([window.on, window.calls, *(getattr(window.decision, name) for name in kept)]) for window in windows]
    )


def _is_tested(number: int) -> bool:
    return number <= 12 or number % 50 == 0


def _moves_with_future(simulation: Simulation, maker: TraceMaker, number: int, trace: Floats, decided: Floats) -> bool:
    """Whether a twin of the trace, the same up to some hour, gets other decisions up to that hour."""
    hours = len(trace)
    shared = (1, hours - 1)[number - 1] if number <= 2 else int(maker.random(number, 5).integers(1, hours))
    windows = []
    for window in simulation.windows(maker.with_other_future(trace, shared)):
        windows.append(window)
        if window.first_step + window.steps >= shared:
            break
    return bool((np.abs(_decisions(windows)[:shared] - decided[:shared]) > tolerances.SAME_POINT_MW).any())


def play(batch: Batch) -> list[Row]:
    """One row for each trace of the batch."""
    if getattr(_latest, "key", None) != batch.key:
        _latest.simulation = Simulation(batch.scenario, False, batch.plan, silent)
        _latest.key = batch.key
    simulation = _latest.simulation
    maker = TraceMaker(batch.scenario, batch.traces)
    rows = []
    for position, number in enumerate(batch.numbers):
        trace = maker.trace(number) if batch.given is None else batch.given[position]
        if batch.traces.has_own_outages(batch.scenario):
            simulation.take_outages_of(batch.scenario.with_events(batch.scenario.events_of_trace(number)))
        windows = list(simulation.windows(trace))
        accounts = [settle(window) for window in windows]
        row: Row = {
            "trace": number,
            "in_set": int(all(hour.in_set and hour.as_planned for window in windows for hour in window.statuses)),
        }
        row |= {key: sum(account.totals[key] for account in accounts) for key in accounts[0].totals}
        row["certified"] = int(all(window.plan.summary.certified for window in windows))
        row["broken_promises"] = row["violations_when_guaranteed"]
        if batch.test_anticipation:
            tested = _is_tested(number) and len(trace) > 1
            row["anticipates"] = (
                int(_moves_with_future(simulation, maker, number, trace, _decisions(windows))) if tested else None
            )
        shed = (found for account in accounts for found in account.violations if found.kind == "shed")
        rows.append(row | {"shed_hours": len({found.step // batch.scenario.per_hour for found in shed})})
    return rows


def _is_played(rows: list[Row] | None, has_own_outages: bool) -> bool:
    """A batch from an earlier release is played again if it lacks a figure, or if it had the run's outages."""
    if rows is None or "hours_guaranteed" not in rows[0]:
        return False
    return "shed_hours" in rows[0] or not (has_own_outages or any(row["shed_mwh"] for row in rows))


@dataclass(frozen=True, eq=False)
class Study:
    """The traces, and the means to play them."""

    traces: TraceSet
    given: Floats | None
    pool: Pool
    folder: Folder
    progress: Progress

    def play(self, label: str, scenario: Scenario, plan: Plan, test_anticipation: bool = False) -> pd.DataFrame:
        """A row for each trace. Batches that the folder already has under this label are not played again."""
        count, operator = self.traces.count, scenario.spec.operator.name
        replans = is_rolling(scenario.spec) or scenario.spec.operator.replan_on_miss
        size = 1 if replans else min(max(BATCH_HOURS // (scenario.hours * scenario.per_hour), 1), 100)
        ranges = {f"{label}-{first}": range(first, min(first + size, count + 1)) for first in range(1, count + 1, size)}
        own = self.traces.has_own_outages(scenario)
        missing = {name: numbers for name, numbers in ranges.items() if not _is_played(self.folder.part(name), own)}
        key = scenario.input_hash + SavedPlan.of(scenario, plan).digest + plan.summary.model_dump_json() + str(own)

        def batches() -> Iterator[Batch]:
            for numbers in missing.values():
                given = None if self.given is None else self.given[numbers.start - 1 : numbers.stop - 1]
                yield Batch(key, scenario, plan, self.traces, numbers, given, test_anticipation)

        for (name, numbers), rows in zip(missing.items(), self.pool.map(play, batches()), strict=True):
            self.folder.save_part(name, rows)
            self.progress(Count(f"{operator}: trace {numbers[-1]:,} of {count:,}", "traces", numbers[-1], count))
        rows = [row for name in ranges for row in self.folder.part(name)]
        return pd.DataFrame([row | {"shed_hours": row.get("shed_hours", 0)} for row in rows])
