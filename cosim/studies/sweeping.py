"""`cosim sweep`: one run for each combination of values."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import pandas as pd

from cosim import limits
from cosim.agents.progress import Count
from cosim.agents.protocol import Plan, silent
from cosim.errors import InputError, OutputError
from cosim.report.results import Results
from cosim.results.csv_text import byte_order_mark, to_csv
from cosim.results.folder import Folder
from cosim.results.summary import Summary
from cosim.scenario.scenario import Scenario
from cosim.simulation.processes import Simulation
from cosim.studies.job import Job
from cosim.studies.monte_carlo import Study
from cosim.studies.planning import Failure, failure, plan_all, plan_key
from cosim.studies.running import Part, to_part, write_tables
from cosim.studies.statistics import adequacy_columns, cost_figures, paired_difference
from cosim.studies.traces import TraceSet
from cosim.studies.workers import Pool, Workers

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
]
DIFFERENCES = ("total_cost", "operating_cost", "shed_mwh", "curtailed_mwh")
Row = dict[str, Any]


def try_run(task: tuple[Scenario, Plan]) -> list[Part] | Failure:
    scenario, plan = task
    try:
        return [
            to_part(scenario, window) for window in Simulation(scenario, True, plan, silent).windows(scenario.actual)
        ]
    except Exception as error:  # the operator may be the user's own
        return failure(error)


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
    def __init__(self, job: Job, folder: Folder, pool: Pool, traces: TraceSet | None, count: int) -> None:
        self._job, self._folder, self._pool, self._count = job, folder, pool, count
        self._study = Study(traces, None, pool, folder, job.progress) if traces else None

    def run_cases(self, scenarios: dict[int, Scenario]) -> None:
        plans = dict(
            zip(scenarios, plan_all(scenarios.values(), self._folder, self._pool, self._job.progress), strict=True)
        )
        tasks = {}
        for number, plan in plans.items():
            if isinstance(plan, Plan):
                tasks[number] = scenarios[number], plan
            else:
                self._folder.save_part(f"case-{number}", plan)
        for (number, task), answer in zip(tasks.items(), self._pool.map(try_run, tasks.values()), strict=True):
            try:
                row = self._keep(number, *task, answer) if isinstance(answer, list) else answer
            except OutputError:
                raise
            except Exception as error:
                row = failure(error)
            self._folder.save_part(f"case-{number}", row)
            self._job.progress(Count(f"case {number}: {row['status']}", "cases", number, self._count))

    def _keep(self, number: int, scenario: Scenario, plan: Plan, parts: list[Part]) -> Row:
        """Write the case as a run of its own, and return its row."""
        job = replace(self._job, out=self._job.out / "cases" / str(number), resume=True, warn=silent, report=False)

        def work(folder: Folder) -> Summary:
            job.first_plan(scenario, folder, plan)
            for window, part in enumerate(parts):
                folder.save_part(f"window-{window}", part)
            return write_tables(scenario, folder)

        summary = job.carry_out("run", scenario, {"plan": None}, work).summary
        row: Row = {"status": "ok"} | {key: summary[key] for key in FIGURES if key in summary}
        row |= {"certified": int(summary["certified"]), "upper_bound": plan.summary.upper_bound}
        row |= {"plan": plan_key(scenario), "input_hash": scenario.input_hash}
        if self._study:
            traces = self._study.play(f"traces-{number}", scenario, plan)
            row |= (
                cost_figures(traces) | adequacy_columns(traces, scenario) | {"trace_costs": traces.total_cost.tolist()}
            )
        return row


def _with_differences(rows: list[Row], base: Row | None) -> pd.DataFrame:
    first_use: dict[str, int] = {}
    table = []
    for row in rows:
        shown = {key: value for key, value in row.items() if key not in ("plan", "input_hash", "trace_costs")}
        if base and row["status"] == "ok":
            shown["plan_of_case"] = first_use.setdefault(row["plan"], row["case"])
            shown |= {f"{key}_difference": row[key] - base[key] for key in DIFFERENCES}
            if "trace_costs" in row:
                pair = (pd.DataFrame({"total_cost": item["trace_costs"]}) for item in (row, base))
                shown |= {f"mean_cost_{key}": value for key, value in paired_difference(*pair).items()}
        table.append(shown)
    frame = pd.DataFrame(table, dtype=object).infer_objects()
    counts = [name for name in frame if name.startswith(("violations", "hours_", "certified", "plan_of", "traces_"))]
    return frame.astype(dict.fromkeys(counts, "Int64"))


def sweep(
    scenario: Scenario, job: Job, workers: Workers, vary: Mapping[str, Sequence[Any]], traces: TraceSet | None
) -> Results:
    scenario = job.as_first_read(scenario)
    count = math.prod(len(values) for values in vary.values())
    if not vary or not 1 <= count <= limits.SWEEP_CASES:
        raise InputError(
            f"The sweep has {count * bool(vary):,} cases. Vary at least one key, up to {limits.SWEEP_CASES:,} cases."
        )
    cases = dict(enumerate((dict(zip(vary, values, strict=True)) for values in product(*vary.values())), 1))

    def resolved(number: int) -> Scenario | InputError:
        try:
            return scenario.changed(cases[number])
        except InputError as error:
            return error

    # Each case is read once now, so that --resume sees a change in any file, and a misspelt key stops the sweep.
    hashes = [item.input_hash if isinstance(item, Scenario) else item for item in map(resolved, cases)]
    if all(isinstance(item, InputError) for item in hashes):
        raise InputError(*dict.fromkeys(problem for item in hashes[:3] for problem in getattr(item, "problems", [])))

    def work(folder: Folder) -> Summary:
        for number, item in zip(cases, hashes, strict=True):
            if isinstance(item, InputError):
                folder.save_part(f"case-{number}", failure(item))
        waiting = [number for number in cases if folder.part(f"case-{number}") is None]
        with workers.started() as pool:
            for first in range(0, len(waiting), CASES_AT_A_TIME):
                numbers = waiting[first : first + CASES_AT_A_TIME]
                batch = {number: job.as_begun(scenario.changed(cases[number])) for number in numbers}
                _Sweep(job, folder, pool, traces, count).run_cases(batch)
        rows = [
            {"case": number} | {key: _shown(value) for key, value in values.items()} | folder.part(f"case-{number}")
            for number, values in cases.items()
        ]
        good = [row for row in rows if row["status"] == "ok"]
        base = next((row for row in good if row["input_hash"] == scenario.input_hash), good[0] if good else None)
        cheapest = min(good, key=lambda row: row.get("mean_cost", row["total_cost"]), default=None)
        text = to_csv(_with_differences(rows, base))
        folder.write("sweep.csv", byte_order_mark(text) + text)
        return {
            "keys": list(vary),
            "cases": count,
            "failed": count - len(good),
            "traces": traces.count if traces else 0,
            "base_case": base["case"] if base else None,
            "cheapest_case": cheapest["case"] if cheapest else None,
        }

    digest = hashlib.sha256(json.dumps([list(vary), list(map(str, hashes))]).encode()).hexdigest()
    return job.carry_out("sweep", scenario, {"cases": digest, "traces": traces and [traces.count, traces.kind]}, work)
