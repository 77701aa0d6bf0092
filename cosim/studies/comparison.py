"""`cosim compare`: several operators on the same traces."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from cosim.agents.protocol import Clairvoyant, Plan
from cosim.arrays import Floats
from cosim.csv_text import byte_order_mark, to_csv
from cosim.errors import InputError, OutputError, SolverError, WorkerLostError
from cosim.report.results import Results
from cosim.results.seams import SEAM_FIGURES, seam_tables, with_seams
from cosim.results.store.folder import Folder
from cosim.results.store.parts import Part, RunParts, course_of
from cosim.results.stored_energy import one_price
from cosim.results.summary import Summary
from cosim.scenario.scenario import Scenario
from cosim.scenario.segments import segments_of
from cosim.simulation.window import Window
from cosim.studies.job import Job
from cosim.studies.monte_carlo import Study, shown, trace_row, window_figures
from cosim.studies.planning import failure, plan_all
from cosim.studies.ranking import Costs, as_cheap, cost_cap
from cosim.studies.segments import HourCount, Run, hours_to_play, play_runs
from cosim.studies.statistics import adequacy_columns, cost_figures
from cosim.studies.traces.making import TraceSet
from cosim.studies.validation import trace_settings
from cosim.studies.workers.pools import Pool, Workers

COLUMNS = ["operator", "plan_seconds", "iterations", "mean_cost", "p95_cost", "traces_with_violation", "status"]


def _true_lower_bound(scenario: Scenario, plan: Plan) -> float | None:
    """No operator is cheaper on the worst path than a free commitment that knows it. This is that MILP's bound."""
    operator = scenario.with_operator("foresight", {"commit": True}).new_operator()
    assert isinstance(operator, Clairvoyant)
    try:
        return operator.foresee(scenario.planning.first_problem, plan, plan.arrays["worst_path"]).summary.lower_bound
    except SolverError:
        return None


def _bound_figures(scenarios: dict[str, Scenario], plans: dict[str, Any], folder: Folder) -> Summary:
    plan = plans.get("radp")
    bound = None
    is_hourly = all(scenario.time.is_hourly for scenario in scenarios.values())
    if is_hourly and isinstance(plan, Plan) and plan.summary.proof_h == len(plan.on):  # a sketch has no worst path
        if folder.part("bound") is None:
            folder.save_part("bound", [_true_lower_bound(scenarios["radp"], plan)])
        (bound,) = folder.part("bound")
    gap = (plan.summary.upper_bound - bound) / max(abs(bound), 1) if plan and bound is not None else None
    return {"true_lower_bound": bound, "bound_gap": gap}


def _figures_part(_: Scenario, window: Window) -> Part:
    return window_figures(window) | course_of(window)


def _play_in_segments(
    scenarios: dict[str, Scenario], plans: dict[str, Any], folder: Folder, pool: Pool, job: Job
) -> dict[str, Run]:
    """The actual series, with the segments of all operators side by side."""
    runs = {
        name: Run(
            scenario, plans[name], RunParts(scenario, folder, f"operator-{number}-"), _figures_part, in_full=False
        )
        for number, (name, scenario) in enumerate(scenarios.items())
        if isinstance(plans[name], Plan)
    }
    hours = HourCount(sum(hours_to_play(run.scenario) for run in runs.values()), job.progress)
    for run in list(play_runs(runs.values(), pool, hours)):
        if run.lost_a_worker and (error := run.failure()):
            raise error
    return runs


def _as_one_trace(run: Run) -> pd.DataFrame:
    if error := run.failure():
        raise error
    seams = seam_tables(run.scenario, run.parts)["seams"]
    return pd.DataFrame([with_seams(trace_row(run.scenario, 1, list(run.parts)), seams)])


def _rank(rows: dict[str, dict[str, Any]], played: dict[str, pd.DataFrame], costs: dict[str, Costs]) -> list[str]:
    """Give the rows and the traces their adjusted costs. Returns the cheapest of the operators that are safe."""
    prices = one_price(each.stores[0] for each in costs.values())
    adjusted = {name: each.adjusted(prices) for name, each in costs.items()}
    for name, each in adjusted.items():
        first = next(iter(costs))
        rows[name] |= costs[name].over(costs[first]) | {"adjusted_cost": each.mean}
        rows[name] |= each.over(adjusted[first], "adjusted_")
        played[name]["adjusted_cost"] = each.total
    safe = [name for name in costs if rows[name]["certified"] and not rows[name]["traces_with_violation"]]
    return as_cheap({name: adjusted[name] for name in safe})


def compare(
    scenario: Scenario,
    job: Job,
    workers: Workers,
    operators: Sequence[str],
    traces: TraceSet,
    given: Floats | None,
    time_limit_s: float | None,
) -> Results:
    if not operators or len(set(operators)) < len(operators):
        raise InputError(f"The operators are '{','.join(operators)}'. Name each once, as in radp,rfr.")
    limit = {} if time_limit_s is None else {"time_limit_s": time_limit_s}
    scenarios = {name: scenario.with_operator(name, limit) for name in operators}
    in_segments = traces.kind == "actual" and len(segments_of(scenario.spec)) > 1
    scenario = scenario if in_segments else scenario.with_unbroken_traces()

    def work(folder: Folder) -> Summary:
        rows: dict[str, dict[str, Any]] = {}
        played: dict[str, pd.DataFrame] = {}
        with workers.started() as pool:
            made = plan_all(scenarios.values(), folder, pool, job.progress, time_limit_s)
            plans = dict(zip(operators, made, strict=True))
            paths = [
                plan.arrays["worst_path"] for plan in made if isinstance(plan, Plan) and "worst_path" in plan.arrays
            ]
            study = Study(replace(traces, worst_path=paths[0] if paths else None), given, pool, folder, job.progress)
            runs = _play_in_segments(scenarios, plans, folder, pool, job) if in_segments else {}
            for number, (name, plan) in enumerate(plans.items()):
                if not isinstance(plan, Plan):
                    rows[name] = {"operator": name} | plan
                    continue
                row = {"operator": name, "plan_seconds": plan.summary.seconds, "iterations": plan.summary.iterations}
                try:
                    if in_segments:
                        played[name] = _as_one_trace(runs[name])
                    else:
                        played[name] = study.play(f"operator-{number}", scenarios[name], plan)
                except (OutputError, WorkerLostError):
                    raise
                except Exception as error:  # the operator may be the user's own
                    rows[name] = row | failure(error)
                    continue
                row |= {"status": "out of time: best plan so far" if plan.summary.timed_out else "ok"}
                row |= {"certified": int(played[name].certified.all()), **cost_figures(played[name])}
                cap = cost_cap(plan.summary.model_dump(), played[name], scenario)
                row |= {"upper_bound": cap, "mip_gap": plan.summary.mip_gap}
                row |= adequacy_columns(played[name], scenario) if traces.kind != "actual" else {}
                rows[name] = row | {key: played[name][key][0] for key in SEAM_FIGURES if in_segments}
        cheapest = _rank(rows, played, {name: Costs.of_traces(played[name], scenario, traces) for name in played})
        table = pd.DataFrame(rows.values())
        table = table.reindex(columns=[*COLUMNS, *(name for name in table if name not in COLUMNS)])
        counts = [
            name
            for name in table
            if name.startswith(("traces_", "seam_units", "seam_played", "iterations", "certified"))
        ]
        text = to_csv(table.astype(dict.fromkeys(counts, "Int64")))
        folder.write("compare.csv", byte_order_mark(text) + text)
        if played:
            every = pd.concat(played, names=["operator"]).reset_index(level=0)
            folder.write("traces.csv", byte_order_mark(text) + to_csv(shown(every)))
        return {
            "operators": list(operators),
            "reference": next(iter(played), None),
            "traces": 0 if traces.kind == "actual" else traces.count,
            "kind": traces.kind,
            "own_outages": traces.has_own_outages(scenario),
            "cheapest_safe": cheapest[0] if len(cheapest) == 1 else None,
            "as_cheap": cheapest,
            **_bound_figures(scenarios, plans, folder),
            "plans": {
                name: plan.summary.model_dump(mode="json") for name, plan in plans.items() if isinstance(plan, Plan)
            },
        }

    settings = trace_settings(traces, given) | {"operators": list(operators)}
    settings["operators' options"] = [item.input_hash for item in scenarios.values()]
    return job.carry_out("compare", scenario, settings, work)
