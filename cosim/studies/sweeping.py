"""`cosim sweep`: one run for each combination of values."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from cosim import input_limits
from cosim.agents.progress import Count
from cosim.agents.protocol import Plan, silent
from cosim.csv_text import byte_order_mark, to_csv
from cosim.errors import CosimError, InputError, OutputError, WorkerLostError
from cosim.report.results import Results
from cosim.results.joining import write_tables
from cosim.results.seams import SEAM_FIGURES
from cosim.results.store.folder import Folder
from cosim.results.store.parts import RunParts
from cosim.results.stored_energy import one_price
from cosim.results.summary import Summary
from cosim.scenario.scenario import Scenario
from cosim.scenario.segments import segments_of
from cosim.studies.job import Job
from cosim.studies.monte_carlo import Study
from cosim.studies.planning import failure, plan_all, plan_key
from cosim.studies.ranking import Costs, as_cheap, cost_cap
from cosim.studies.segments import HourCount, Run, hours_to_play, play_runs
from cosim.studies.statistics import adequacy_columns, cost_figures
from cosim.studies.traces.making import TraceSet
from cosim.studies.workers.pools import Pool, Workers

CASES_AT_A_TIME = 32
FIGURES = ["total_cost", "operating_cost", "shed_mwh", "surplus_mwh", "curtailed_mwh", "overload_mwh", "violations"]
FIGURES += [
    "hours_outside_set",
    "congestion_rent",
    "make_whole",
    "co2_t",
    "hours_guaranteed",
    "violations_when_guaranteed",
    "insecure_mwh",
    "reserve_shortfall_mwh",
    "steps_guaranteed",
    "fuel_cost",
    "co2_cost",
    "unreplaced_mwh",
    *SEAM_FIGURES,
]
DIFFERENCES = ("total_cost", "adjusted_cost", "operating_cost", "shed_mwh", "curtailed_mwh")
Row = dict[str, Any]


class _Case(NamedTuple):
    input_hash: str
    segments: int
    hours: int  # with the warm-ups


def _shown(value: Any) -> Any:
    """A value for the table. Text that spells a number becomes one, so that a negative one is no formula."""
    if isinstance(value, list | dict):
        return json.dumps(value)
    try:
        number = float(value)
    except (TypeError, ValueError):
        return value
    return number if isinstance(value, str) and value.startswith("-") else value


class _Sweep:
    def __init__(
        self, job: Job, folder: Folder, pool: Pool, traces: TraceSet | None, count: int, hours: HourCount | None
    ) -> None:
        self._job, self._folder, self._pool, self._count, self._hours = job, folder, pool, count, hours
        self._study = Study(traces, None, pool, folder, job.progress) if traces else None
        self._done = sum(folder.has_part(f"case-{number}") for number in range(1, count + 1))
        self.unfinished: list[CosimError] = []  # of the cases that lost their workers, and so are left for --resume

    def run_cases(self, scenarios: dict[int, Scenario]) -> None:
        plans = plan_all(scenarios.values(), self._folder, self._pool, self._job.progress)
        numbers = {}
        for (number, scenario), plan in zip(scenarios.items(), plans, strict=True):
            if isinstance(plan, Plan):
                numbers[Run(scenario, plan, RunParts(scenario, self._folder, f"case-{number}-"))] = number
            else:
                self._end(number, plan)
        for run in play_runs(numbers, self._pool, self._hours):
            if (error := run.failure()) and run.lost_a_worker:
                self.unfinished.append(error)
            else:
                self._end(numbers[run], failure(error) if error else self._try_to_keep(numbers[run], run))

    def _end(self, number: int, row: Row) -> None:
        self._folder.save_part(f"case-{number}", row)
        self._folder.drop_parts(f"case-{number}-")
        self._done += 1
        self._job.progress(Count(f"case {number}: {row['status']}", "cases", self._done, self._count))

    def _try_to_keep(self, number: int, run: Run) -> Row:
        try:
            return self._keep(number, run)
        except (OutputError, WorkerLostError):
            raise
        except Exception as error:  # the operator may be the user's own
            return failure(error)

    def _keep(self, number: int, run: Run) -> Row:
        """Write the case as a run of its own, and return its row."""
        scenario, plan = run.scenario, run.plan
        assert plan
        job = replace(self._job, out=self._job.out / "cases" / str(number), resume=True, warn=silent, report=False)

        def work(folder: Folder) -> Summary:
            job.first_plan(scenario, folder, plan)
            return write_tables(scenario, run.parts, folder)

        summary = job.carry_out("run", scenario, {"plan": None}, work).summary
        row: Row = {"status": "ok"} | {key: summary[key] for key in FIGURES if key in summary}
        row |= {"certified": int(summary["certified"]), "plan": plan_key(scenario), "input_hash": scenario.input_hash}
        row["run"] = Costs.of_a_run(summary).as_json()
        played = [pd.DataFrame([summary])]
        if self._study:
            played.append(traces := self._study.play(f"traces-{number}", scenario, plan))
            row |= cost_figures(traces) | adequacy_columns(traces, scenario)
            row["traces"] = Costs.of_traces(traces, scenario, self._study.traces).as_json()
        return row | {"upper_bound": cost_cap(plan.summary.model_dump(), pd.concat(played), scenario)}


def _rank(rows: list[Row], base: Row | None) -> list[int]:
    """Give the rows their adjusted costs. Returns the cheapest cases, by their traces if they have any."""
    if base is None:
        return []
    runs = {row["case"]: Costs.from_json(row["run"]) for row in rows}
    prices = one_price(run.stores[0] for run in runs.values())
    traces = {row["case"]: Costs.from_json(row["traces"]) for row in rows if "traces" in row}
    adjusted = {case: costs.adjusted(prices) for case, costs in (traces or runs).items()}
    for row in rows:
        case = row["case"]
        row["adjusted_cost"] = runs[case].adjusted(prices).mean
        if traces:
            row |= traces[case].over(traces[base["case"]], "mean_cost_") | {"mean_adjusted_cost": adjusted[case].mean}
            row |= adjusted[case].over(adjusted[base["case"]], "mean_adjusted_cost_")
    return as_cheap(adjusted)


def _with_differences(rows: list[Row], base: Row | None) -> pd.DataFrame:
    first_use: dict[str, int] = {}
    table = []
    for row in rows:
        shown = {key: value for key, value in row.items() if key not in ("plan", "input_hash", "run", "traces")}
        if base and row["status"] == "ok":
            shown["plan_of_case"] = first_use.setdefault(row["plan"], row["case"])
            shown |= {f"{key}_difference": row[key] - base[key] for key in DIFFERENCES}
        table.append(shown)
    frame = pd.DataFrame(table, dtype=object).infer_objects()
    counts = [
        name
        for name in frame
        if name.startswith(("violations", "seam_units", "seam_played", "hours_", "certified", "plan_of", "traces_"))
    ]
    return frame.astype(dict.fromkeys(counts, "Int64"))


def sweep(
    scenario: Scenario, job: Job, workers: Workers, vary: Mapping[str, Sequence[Any]], traces: TraceSet | None
) -> Results:
    scenario = scenario.with_unbroken_traces() if traces else scenario
    count = math.prod(len(values) for values in vary.values())
    if not vary or not 1 <= count <= input_limits.SWEEP_CASES:
        most = input_limits.SWEEP_CASES
        raise InputError(f"The sweep has {count * bool(vary):,} cases. Vary at least one key, up to {most:,} cases.")
    cases = dict(enumerate((dict(zip(vary, values, strict=True)) for values in product(*vary.values())), 1))

    def read(number: int) -> _Case | InputError:
        try:
            case = scenario.changed(cases[number])
        except InputError as error:
            return error
        return _Case(case.input_hash, len(segments_of(case.spec)), hours_to_play(case))

    # Each case is read once now, so that --resume sees a change in any file, and a misspelt key stops the sweep.
    found = {number: read(number) for number in cases}
    hashes = [item.input_hash if isinstance(item, _Case) else item for item in found.values()]
    if all(isinstance(item, InputError) for item in hashes):
        raise InputError(*dict.fromkeys(problem for item in hashes[:3] for problem in getattr(item, "problems", [])))

    def work(folder: Folder) -> Summary:
        waiting = {}
        for number, item in found.items():
            if isinstance(item, InputError):
                folder.save_part(f"case-{number}", failure(item))
            elif not folder.has_part(f"case-{number}"):
                waiting[number] = item
        segments = max((case.segments for case in waiting.values()), default=1)
        hours = HourCount(sum(case.hours for case in waiting.values()), job.progress) if segments > 1 else None
        with workers.started() as pool:
            runner = _Sweep(job, folder, pool, traces, count, hours)
            at_a_time = min(CASES_AT_A_TIME, math.ceil(max(CASES_AT_A_TIME, 4 * pool.size()) / segments))
            for first in range(0, len(waiting), at_a_time):
                numbers = list(waiting)[first : first + at_a_time]
                runner.run_cases({number: scenario.changed(cases[number]) for number in numbers})
        if runner.unfinished:
            raise runner.unfinished[0]
        rows = [
            {"case": number} | {key: _shown(value) for key, value in values.items()} | folder.part(f"case-{number}")
            for number, values in cases.items()
        ]
        good = [row for row in rows if row["status"] == "ok"]
        base = next((row for row in good if row["input_hash"] == scenario.input_hash), good[0] if good else None)
        cheapest = _rank(good, base)
        text = to_csv(_with_differences(rows, base))
        folder.write("sweep.csv", byte_order_mark(text) + text)
        return {
            "keys": list(vary),
            "cases": count,
            "failed": count - len(good),
            "traces": traces.count if traces else 0,
            "base_case": base["case"] if base else None,
            "cheapest_case": cheapest[0] if len(cheapest) == 1 else None,
            "as_cheap": cheapest,
        }

    digest = hashlib.sha256(json.dumps([list(vary), list(map(str, hashes))]).encode()).hexdigest()
    settings = {"keys": list(vary), "cases' inputs": digest, "traces": traces and [traces.count, traces.kind]}
    return job.carry_out("sweep", scenario, settings, work)
