"""`cosim plan` and `cosim run`."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count, takewhile
from typing import Any

import numpy as np

from cosim.agents.progress import Count
from cosim.report.results import Results
from cosim.results.csv_text import DECIMALS, byte_order_mark, read_csv, to_csv
from cosim.results.folder import Folder
from cosim.results.fuel_rows import sums_by_fuel
from cosim.results.money import Ledger, buy_backs, window_money
from cosim.results.plan_file import SavedPlan
from cosim.results.summary import FORMAT_VERSION, Summary, fleet
from cosim.results.summary import count as count_of
from cosim.results.tables import window_tables
from cosim.results.upgrade import upgraded_window
from cosim.scenario.scenario import Scenario
from cosim.simulation.accounts import settle
from cosim.simulation.processes import Simulation
from cosim.simulation.window import Seam, Window, when_is
from cosim.studies.job import Job
from cosim.system.state import State

Part = dict[str, Any]  # one window's results, as JSON


def to_part(scenario: Scenario, window: Window) -> Part:
    account = settle(window)
    tables = window_tables(scenario, window, account)
    money, sums = window_money(tables)
    found = [
        when_is(row.step, window.per_hour)
        | {"process": "monitor", "event": "violation", "kind": row.kind, "element": row.element}
        | {"amount": round(float(np.nan_to_num(row.amount)), DECIMALS)}
        for row in account.violations
    ]
    losses = [reading.ac_losses_mw for reading in window.readings]
    end = window.end
    state = end.state.clock_h, end.state.mw, end.state.energy_mwh
    return {
        "format_version": FORMAT_VERSION,
        "tables": {name: to_csv(table) for name, table in tables.items()},
        "events": sorted(window.events + found, key=lambda event: event.get("step", event["hour"])),
        "sums": account.totals
        | sums
        | ({"ac_losses_mwh": float(np.nansum(losses)) / window.per_hour} if scenario.spec.checks.ac else {}),
        "flow_difference_mw": max(reading.flow_difference_mw for reading in window.readings),
        "money": money,
        "fuels": sums_by_fuel(scenario, tables["units"]),
        "buy_backs": buy_backs(tables["units"], window.available("units")[:: window.per_hour]),
        "plan": window.plan.summary.model_dump(mode="json"),
        "end": [end.hour, *(np.asarray(array).tolist() for array in (*state, end.last_errors))],
        "last_on": None if end.last_on is None else end.last_on.astype(int).tolist(),
        "last_lines": list(end.last_lines),
    } | ({} if end.state.due_steps is None else {"due_steps": end.state.due_steps.tolist()})


def _parts(folder: Folder) -> Iterator[Part]:
    return takewhile(bool, (folder.part(f"window-{number}") for number in count()))


def _seam(part: Part) -> Seam:
    hour, clock, mw, energy, errors = part["end"]
    state = State(np.array(clock, dtype=int), np.array(mw), np.array(energy))
    if "due_steps" in part:
        state = replace(state, clock_h=np.array(clock, dtype=float), due_steps=np.array(part["due_steps"], dtype=int))
    last_on = part.get("last_on")
    if last_on is not None:
        last_on = np.array(last_on, dtype=bool).reshape(len(last_on), len(clock))
    return Seam(hour, state, np.array(errors), last_on, tuple(part.get("last_lines", ())))


def _joined(folder: Folder, table: str, mark: str) -> Iterator[str]:
    yield mark
    for number, part in enumerate(_parts(folder)):
        yield part["tables"][table].partition("\n")[2] if number else part["tables"][table]


def _tally(kinds: dict[str, dict[str, Any]], events: Iterable[dict[str, Any]]) -> None:
    for event in (event for event in events if event["event"] == "violation"):
        kind = kinds.setdefault(event["kind"], {"count": 0, "total": 0.0, "largest": -1.0})
        kind["count"], kind["total"] = kind["count"] + 1, kind["total"] + event["amount"]
        if event["amount"] > kind["largest"]:
            kind |= {"largest": event["amount"], "element": event["element"], "hour": event["hour"]}


def _added(sums: dict[str, float], more: dict[str, float]) -> dict[str, float]:
    return {key: sums.get(key, 0) + value for key, value in more.items()}


def _rounded(sums: dict[str, float]) -> dict[str, float]:
    return {key: round(value, DECIMALS) for key, value in sums.items()}


def write_tables(scenario: Scenario, folder: Folder) -> Summary:
    """Join the saved windows, one at a time, and return the run's figures."""
    ledger = Ledger()
    sums = dict[str, float]()
    fuels = dict[str, dict[str, float]]()
    kinds = dict[str, Any]()
    plans = []
    difference = 0.0
    version = FORMAT_VERSION  # a run that an earlier release began keeps its format, and so the audit's rules for it
    for part in _parts(folder):
        ledger.add(part["money"], part.get("buy_backs", []))
        sums = _added(sums, part["sums"])
        fuels = {name: _added(fuels.get(name, {}), figures) for name, figures in part.get("fuels", {}).items()}
        _tally(kinds, part["events"])
        plans.append(part["plan"])
        version = min(version, part.get("format_version", 2))
        difference = max(difference, part["flow_difference_mw"])
    mark = byte_order_mark("".join(part["tables"].values()))  # each window has every name
    for table in part["tables"]:
        folder.write(f"{table}.csv", _joined(folder, table, mark))
    folder.write("events.jsonl", (json.dumps(event) + "\n" for part in _parts(folder) for event in part["events"]))
    settlement = ledger.table()
    folder.write("settlement.csv", mark + to_csv(settlement))
    sums["make_whole"] = float(settlement.make_whole.sum())
    return _rounded(sums) | {
        "format_version": version,
        **({"fuels": {name: _rounded(figures) for name, figures in fuels.items()}} if fuels else {}),
        "violations_by_kind": kinds,
        "max_flow_difference_mw": difference,
        "certified": all(plan["certified"] for plan in plans),
        "plan": plans[0],
        "plans": plans,
        "fleet": fleet(scenario),
    }


def _advice(scenario: Scenario, folder: Folder) -> list[str]:
    """Where a setting has given the guarantee away."""
    outside = np.flatnonzero(read_csv(folder.path / "hours.csv").in_set == 0).tolist()
    if scenario.spec.operator.narrow_set and scenario.per_hour == 1:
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


def plan_only(scenario: Scenario, job: Job) -> Results:
    scenario = job.as_begun(scenario)

    def work(folder: Folder) -> Summary:
        return {"plan": job.first_plan(scenario, folder, None).summary.model_dump(mode="json")}

    return job.carry_out("plan", scenario, {}, work)


def run(scenario: Scenario, job: Job, saved: SavedPlan | None) -> Results:
    scenario = job.as_begun(scenario)

    def work(folder: Folder) -> Summary:
        done = 0
        seam = Seam(0, scenario.initial_state)
        for done, part in enumerate(_parts(folder), 1):
            if "last_on" not in part:
                folder.save_part(f"window-{done - 1}", upgraded_window(part, scenario, seam))
            seam = _seam(part)
        job.progress(Count(f"starting at hour {seam.hour + 1}", "hours", seam.hour, scenario.hours))
        plan = job.first_plan(scenario, folder, saved.plan if saved else None)
        simulation = Simulation(scenario, True, plan, job.progress)
        for number, window in enumerate(simulation.windows(scenario.actual, seam), done):
            if number:
                job.warn_of(window.plan)
            folder.save_part(f"window-{number}", to_part(scenario, window))
            done_now = f"hour {window.end.hour} of {scenario.hours} is dispatched and checked"
            job.progress(Count(done_now, "hours", window.end.hour, scenario.hours))
        figures = write_tables(scenario, folder)
        for line in (advice := _advice(scenario, folder)):
            job.warn(line)
        return figures | {"advice": advice}

    return job.carry_out("run", scenario, {"plan": saved.digest if saved else None}, work)
