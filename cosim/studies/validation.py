"""`cosim validate`, and the replay of one of its traces."""

import hashlib
import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from cosim.arrays import Floats
from cosim.csv_text import to_csv
from cosim.errors import InputError
from cosim.report.results import Results
from cosim.results.store.folder import Folder
from cosim.results.store.migration import resolved_scenario
from cosim.results.store.plan_file import SavedPlan
from cosim.results.summary import Summary
from cosim.scenario.loading import override
from cosim.scenario.scenario import Scenario
from cosim.solver.threads import using_cores
from cosim.studies.job import Job
from cosim.studies.monte_carlo import Study, load_libraries, shown
from cosim.studies.running import run
from cosim.studies.statistics import adequacy, cost_figures, mean_cost_interval, violation_rate
from cosim.studies.traces.making import TraceMaker, TraceSet
from cosim.studies.workers.pools import Workers

OWN_TRACES = "own_traces.npy"


def trace_settings(traces: TraceSet, given: Floats | None) -> Summary:
    own = None if given is None else hashlib.sha256(given.tobytes()).hexdigest()
    return {"traces": [traces.count, traces.kind, traces.factor, own]}


def validate(
    scenario: Scenario, job: Job, workers: Workers, traces: TraceSet, given: Floats | None, saved: SavedPlan | None
) -> Results:
    scenario = scenario.with_unbroken_traces()

    def work(folder: Folder) -> Summary:
        with workers.started(joining=True) as pool:
            pool.get_ready(load_libraries)
            with using_cores(workers.jobs):
                plan = job.first_plan(scenario, folder, saved.plan if saved else None)
            with_worst = replace(traces, worst_path=plan.arrays.get("worst_path"))
            rows = Study(with_worst, given, pool, folder, job.progress).play("traces", scenario, plan, True)
        if given is not None:
            np.save(file := io.BytesIO(), given, allow_pickle=False)
            folder.write(OWN_TRACES, file.getvalue())
        folder.write("traces.csv", to_csv(shown(rows).astype({"anticipates": "Int64"})))
        inside = rows.in_set > 0
        return {
            "traces": len(rows),
            "kind": traces.kind,
            "factor": traces.factor,
            **cost_figures(rows),
            "mean_cost_ci": mean_cost_interval(rows, scenario, traces),
            "own_outages": traces.has_own_outages(scenario),
            **adequacy(rows, scenario),
            "inside_set": violation_rate(rows[inside]),
            "outside_set": violation_rate(rows[~inside]),
            "broken_promises": int((rows.broken_promises > 0).sum()),
            "nonanticipative": not (rows.anticipates == 1).any(),
            "anticipation_tests": int(rows.anticipates.notna().sum()),
            "plan": plan.summary.model_dump(mode="json"),
        }

    settings = trace_settings(traces, given) | {"plan": saved.digest if saved else None}
    return job.carry_out("validate", scenario, settings, work)


def replay(folder: Path, number: int, job: Job) -> Results:
    """One trace of a validation as a full run, with the same plan."""
    summary = Results(folder).summary
    if summary["command"] != "validate":
        raise InputError(f"{folder} holds the results of {summary['command']}. Name a folder of `cosim validate`.")
    if not 1 <= number <= summary["traces"]:
        raise InputError(f"{folder} has no trace {number}. Choose from 1 to {summary['traces']}.")
    written = resolved_scenario(folder)
    saved = SavedPlan.read(folder)
    scenario = Scenario(written)
    traces = TraceSet(summary["kind"], summary["traces"], summary["factor"], saved.plan.arrays.get("worst_path"))
    if traces.kind == "file":
        trace = np.load(folder / OWN_TRACES, allow_pickle=False)[number - 1]
    else:
        trace = TraceMaker(scenario, traces).trace(number)
    for source, values in zip([*written["renewables"], *written["loads"]], trace.T, strict=True):
        by_step = {"every_min": scenario.spec.dispatch_every_min, "values": values.tolist()}
        source["actual_mw"] = values.tolist() if scenario.time.is_hourly else by_step
    override(written, "description", f"Trace {number} of {folder}")
    written.pop("segments", None)  # the trace was played unbroken
    has_the_plan = saved.has_the_set_of(scenario)
    if traces.has_own_outages(scenario):
        events = scenario.events_of_trace(number)
        override(written, "events", [event.model_dump(exclude_none=True) for event in events])
        override(written, "draw_outages", False)
        has_the_plan &= scenario.with_events(events).planning.outages_known_at(0) == scenario.planning.outages_known_at(
            0
        )
    return run(Scenario(written), job, Workers(), saved if has_the_plan else None)
