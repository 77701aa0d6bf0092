"""Play many traces against one plan, in batches that any worker can take."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cosim import tolerances
from cosim.agents.progress import Count
from cosim.agents.protocol import Plan, Progress, silent
from cosim.arrays import Floats
from cosim.results.store.folder import Folder
from cosim.results.store.parts import Part, drawn_mwh, prices_at_the_stores, stores_part
from cosim.results.stored_energy import stores_of
from cosim.scenario.cadence import is_rolling
from cosim.scenario.scenario import Scenario
from cosim.simulation.accounts import settle
from cosim.simulation.simulation import Simulation
from cosim.simulation.window import Window
from cosim.studies.ranking import mean_gap
from cosim.studies.traces.making import TraceMaker, TraceSet
from cosim.studies.workers.pools import Pool, Shared

BATCH_HOURS = 600
Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Batch:
    numbers: range
    given: Floats | None = None  # the user's own traces for these numbers
    test_anticipation: bool = False


def _decisions(window: Window) -> Floats:
    """(steps, ...): everything that was decided in each hour or step."""
    kept = ("unit_mw", "charge_mw", "discharge_mw", "used_mw", "dc_mw", "shed_mw", "surplus_mw")
    return np.hstack([window.on, window.calls, *(getattr(window.decision, name) for name in kept)])


def _is_tested(number: int) -> bool:
    return number <= 12 or number % 50 == 0


def _with_other_issues(scenario: Scenario, shared: Floats) -> Scenario:
    """Each forecast that comes after these steps is halved."""
    halved = {}
    for source, issued in scenario.forecasts.issued.items():
        factor = np.where(issued.known_from > scenario.time.hour_of(len(shared) - 1), 0.5, 1)
        columns = {key: (getattr(issued, key).T * factor).T for key in ("mw", "low_mw", "high_mw", "steps_mw")}
        halved[source] = replace(issued, **columns)
    return scenario.with_issues(halved, shared) if halved else scenario


def _moves_with_future(simulation: Simulation, maker: TraceMaker, number: int, trace: Floats, decided: Floats) -> bool:
    """Whether a twin of the trace, the same up to some hour, gets other decisions up to that hour.

    The forecasts that are issued after that hour are others too.
    """
    hours = len(trace)
    shared = (1, hours - 1)[number - 1] if number <= 2 else int(maker.random(number, 5).integers(1, hours))
    again, scenario = [], simulation.scenario
    simulation.take_news(_with_other_issues(scenario, trace[:shared]), is_for_the_first_plan=False)
    for window in simulation.windows(maker.with_other_future(trace, shared)):
        again.append(_decisions(window))
        if window.first_step + window.steps >= shared:
            break
    simulation.take_news(scenario, is_for_the_first_plan=False)
    return bool((np.abs(np.vstack(again)[:shared] - decided[:shared]) > tolerances.SAME_POINT_MW).any())


def window_figures(window: Window) -> Part:
    """What a trace's row needs of one window."""
    account = settle(window)
    shed_hours = {window.time.hour_of(found.step) for found in account.violations if found.kind == "shed"}
    return {
        "sums": account.totals,
        "in_set": all(step.in_set and step.as_planned for step in window.statuses),
        "plan": window.plan.summary.model_dump(include={"certified", "mip_gap", "first_hour"}),
        "shed_hours": len(shed_hours),
    } | stores_part(window)


def trace_row(scenario: Scenario, number: int, windows: list[Part], more: Row | None = None) -> Row:
    """`windows` has the figures of each. Only the first trace has prices."""
    totals = {key: sum(window["sums"][key] for window in windows) for key in windows[0]["sums"]}
    plans = [window["plan"] for window in windows]
    return {
        "trace": number,
        "in_set": int(all(window["in_set"] for window in windows)),
        **totals,
        "certified": int(all(plan["certified"] for plan in plans)),
        "broken_promises": totals["violations_when_guaranteed"],
        **(more or {}),
        "shed_hours": sum(window["shed_hours"] for window in windows),
        "gap": mean_gap(plans, scenario.hours) or 0.0,
        "stores": stores_of(scenario.stores, drawn_mwh(scenario, windows[-1]), prices_at_the_stores(windows)),
    }


def shown(traces: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that only serve to rank."""
    return traces.drop(columns=["gap", "stores"], errors="ignore")


class Player:
    """A worker keeps it from batch to batch, with the LPs of its dispatcher."""

    def __init__(self, scenario: Scenario, plan: Plan | None, traces: TraceSet) -> None:
        self._scenario, self._traces = scenario, traces
        self._simulation = Simulation(scenario, False, plan, silent)
        self._maker = TraceMaker(scenario, traces)

    def play(self, batch: Batch) -> list[Row]:
        """One row for each trace of the batch."""
        traces = map(self._maker.trace, batch.numbers) if batch.given is None else batch.given
        return [self._row(*item, batch.test_anticipation) for item in zip(batch.numbers, traces, strict=True)]

    def _row(self, number: int, trace: Floats, test_anticipation: bool) -> Row:
        scenario, simulation = self._scenario, self._simulation
        if self._traces.has_own_outages(scenario):
            simulation.take_outages_of(scenario.with_events(scenario.events_of_trace(number)))
        simulation.priced = number == 1 and bool(scenario.spec.storage)  # to value what the stores end with
        figures, decided = [], []
        is_tested = test_anticipation and _is_tested(number) and len(trace) > 1
        for window in simulation.windows(trace):
            figures.append(window_figures(window))
            if is_tested:
                decided.append(_decisions(window))
        anticipates = None
        if is_tested:
            anticipates = int(_moves_with_future(simulation, self._maker, number, trace, np.vstack(decided)))
        return trace_row(scenario, number, figures, {"anticipates": anticipates} if test_anticipation else None)


def load_libraries() -> None:
    """Those that a player needs. A worker loads this module to call it."""
    import pandapower  # noqa: F401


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
        size = 1 if replans else min(max(BATCH_HOURS // (scenario.hours * scenario.time.per_hour), 1), 100)
        ranges = {f"{label}-{first}": range(first, min(first + size, count + 1)) for first in range(1, count + 1, size)}
        missing = {name: numbers for name, numbers in ranges.items() if not self.folder.has_part(name)}
        player = Shared(partial(Player, scenario, plan, self.traces))

        def batches() -> Iterator[Batch]:
            for numbers in missing.values():
                given = None if self.given is None else self.given[numbers.start - 1 : numbers.stop - 1]
                yield Batch(numbers, given, test_anticipation)

        for (name, numbers), rows in zip(missing.items(), self.pool.map(Player.play, batches(), player), strict=True):
            self.folder.save_part(name, rows)
            self.progress(Count(f"{operator}: trace {numbers[-1]:,} of {count:,}", "traces", numbers[-1], count))
        return pd.DataFrame([row for name in ranges for row in self.folder.part(name)])
