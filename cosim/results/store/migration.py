"""The one door for what earlier releases stored. All other code sees today's formats alone, and knows no version.

Folder 1 lacks the guarantee's columns, causes, spill, and the costs of stores, links and renewables.
With folders 1 and 2, and their plan 1, all hours were proved, no plan followed a miss, and a line was lost whole.
Folders up to 5, and plans up to 3, lack adjusted_cost, the seams' charges, shadow prices and the causes of misses.
They had other defaults, and held hashes where the resolved scenario is now compared.
"""

import io
import json
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from cosim.agents.protocol import Plan, PlanSummary
from cosim.checks.files import BY_STEP
from cosim.checks.findings import ADVISORY
from cosim.csv_text import DECIMALS, read_csv, to_csv
from cosim.errors import InputError
from cosim.resolved_files import RESOLVED, read_values
from cosim.results.store.folder import SUMMARY, Folder
from cosim.results.stored_energy import adjusted_cost, prices_at, stores_in_hours
from cosim.scenario.loading import is_written, read_scenario
from cosim.scenario.scenario import Scenario
from cosim.schema.origins import Located
from cosim.schema.sections import OperatorSection
from cosim.simulation.guarantee import Guarantee
from cosim.system.state import Down, availability

FOLDER_FORMAT = 6
PLAN_FORMAT = 4
OLD_SETTINGS = {  # the keys whose default has changed
    "penalties": ("shed_per_mwh", "surplus_per_mwh", "overload_per_mwh"),
    "operator": ("replan_on_event", "proof_h", "replan_on_miss", "carry_error"),
}
NOT_RECORDED = "a source or line that was not recorded"
LATER_COLUMNS: dict[str, dict[str, Any]] = {  # each with its value, or with a function of the table
    "units": {"planned_on": lambda table: table.on, "box_low_mw": np.nan, "box_high_mw": np.nan},
    "renewables": {"expected_mw": lambda table: table.forecast_mw, "cost": 0.0},
    "storage": {"spill_mw": 0.0, "cost": 0.0},
    "lines": {"cost": 0.0, "shadow_price": np.nan},
    "violations": {"cause": ""},
    "hours": {"missed_by": lambda table: np.where(table.in_set == 1, "", NOT_RECORDED)},
    "steps": {"missed_by": lambda table: np.where(table.in_set == 1, "", NOT_RECORDED)},
    "seams": {"cost": 0.0, "played_again": 0},
}
AC_COLUMNS = {  # by the label of a table's elements. A run with an AC power flow has them, after all others
    "unit": ("mvar", "set_point_pu"),
    "renewable": ("mvar",),
    "storage": ("mvar",),
    "line": ("flow_mva", "loss_mw"),
    "bus": ("voltage_pu", "angle_deg", "set_point_pu", "load_mvar", "condenser_mvar", "missing_mvar"),
}
OLD_RULES = (
    "An earlier cosim began this folder, so a fault may be of a rule that was corrected since. CHANGELOG.md lists "
    "those. Run its scenario again for today's answer."
)

Json = dict[str, Any]
Written = TypeVar("Written", bound=Json)
Tables = dict[str, pd.DataFrame]


# Scenarios


def resolved_scenario(folder: Path) -> Located:
    """To be run. Its values are text, until the schema has read them."""
    return _with_later_defaults(read_scenario(folder / RESOLVED))


def resolved_values(folder: Path) -> Json:
    """To be compared. Its values have the types that they were written with."""
    values: Json = read_values(folder)
    return _with_later_defaults(values)


def _with_later_defaults(written: Written) -> Written:
    """With the value that its release had for each key that came later, where today's default is another."""
    operator = written.get("operator", {})
    operator.setdefault("proof_h", operator.get("horizon_h"))
    operator.setdefault("replan_on_miss", False)
    if operator.get("name") == "deterministic":
        operator.setdefault("carry_error", int(written.get("dispatch_every_min", 60)) < 60)
    return written


def system_of(folder: Path) -> Scenario:
    """The folder's scenario without its operator, since a folder must not name code to run."""
    written = resolved_scenario(folder)
    cadence = OperatorSection.model_fields.keys() - {"name"}
    written["operator"] = {key: value for key, value in written.get("operator", {}).items() if key in cadence}
    return Scenario(written)


def with_old_settings(scenario: Scenario, folder: Path) -> Scenario:
    """What the scenario leaves to cosim is as in this folder of an earlier release, by ordinary overrides."""
    stored = resolved_values(folder)
    changes = {}
    for section, keys in OLD_SETTINGS.items():
        now, then = getattr(scenario.spec, section).model_dump(), stored[section]
        for key in (key for key in keys if key in now and key in then and now[key] != then[key]):
            if not is_written(scenario.written, section, "", key):
                changes[f"{section}.{key}"] = then[key]
    lost_whole = {line["name"] for line in stored["grid"]["lines"] if "circuits" not in line}
    for line in scenario.spec.grid.lines if scenario.spec.security else ():
        if line.circuits > 1 and line.name in lost_whole:
            changes[f"grid.lines.{line.name}.circuits"] = 1
    forecasts = _forecasts_as_joined(scenario, stored)
    if not changes and not forecasts:
        return scenario
    settings = [f"{key}={json.dumps(value)}" for key, value in changes.items()]
    settings += ["its forecasts by the step"] if forecasts else []
    warning = f"{folder} is from an earlier cosim, so this work keeps {', '.join(settings)}."
    return scenario.changed(changes | forecasts).with_warning(f"{warning} Begin anew for today's defaults.")


def _forecasts_as_joined(scenario: Scenario, stored: Json) -> Json:
    """Hourly forecasts were joined into steps by another curve."""
    changes = {}
    for item, old in zip(scenario.spec.sources, stored["renewables"] + stored["loads"], strict=False):
        key = item.forecast_key
        if isinstance(old.get(key), dict) and len(old[key]["values"]) == len(item.by_step.get(key, ())):
            gaps_mw = np.array(old[key]["values"], dtype=float) - item.by_step[key]
            if not np.allclose(gaps_mw, 0) and np.allclose(gaps_mw.reshape(-1, scenario.time.per_hour).mean(axis=1), 0):
                changes[f"{item.noun}s.{item.name}.{key}"] = old[key]
    return changes


# Plans


def plan_header(path: Path, header: Json, hours: int) -> Json:
    """`is_earlier` says that an earlier release made the plan."""
    if (version := header["format_version"]) > PLAN_FORMAT:
        raise InputError(f"{path} has format {version}, from a newer cosim. Upgrade cosim.")
    if version == PLAN_FORMAT:
        return header | {"is_earlier": False}
    return header | {
        "is_earlier": True,
        "options": {key: value for key, value in header["options"].items() if (key, value) != ("carry_error", None)},
        "fitted_set": header["fingerprint"].get("fitted set"),
        "summary": {"proof_h": hours, "horizon_h": hours} | header["summary"],
    }


# Finished folders


def is_earlier(job: Json) -> bool:
    """Whether an earlier release began the work that this identity describes."""
    return "format_version" not in job


def identity(job: Json, summary: Json | None) -> Json:
    """Without the hashes that no later release can work out. A finished study's summary stands in for some."""
    if not is_earlier(job):
        return job
    known = {key: value for key, value in job.items() if key not in ("scenario", "operators", "cases")}
    return known | {key: summary[key] for key in ("operators", "keys") if summary and key in summary}


def finished_folder(folder: Path, summary: Any) -> tuple[Json, dict[str, str]]:
    """Its summary, and the text of each table that lacks a column. The folder itself stays as it is."""
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{folder / SUMMARY} has no format_version, so cosim did not write it. Check the path.")
    if version > FOLDER_FORMAT:
        raise InputError(f"{folder} has format {version}, from a newer cosim. Upgrade cosim.")
    if version == FOLDER_FORMAT:
        return summary, {}
    try:
        summary = _with_later_keys(summary)
        return _finished_run(folder, summary) if summary["command"] == "run" else (summary, {})
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{folder} lacks a value, or holds one of the wrong kind: {error!r}. Restore it.") from None


def _with_later_keys(summary: Json) -> Json:
    later: Json = {"currency": None, "start": None, "warnings": []}
    by_command: dict[str, Json] = {
        "validate": {"own_outages": False, "lole_h": None},
        "compare": {"as_cheap": list(filter(None, [summary.get("cheapest_safe")]))},
        "sweep": {"as_cheap": list(filter(None, [summary.get("cheapest_case")]))},
    }
    later |= by_command.get(summary["command"], {})
    plan = {"plan": _plan_summary(summary["plan"])} if "plan" in summary else {}
    return summary | {key: value for key, value in later.items() if key not in summary} | plan


def _plan_summary(plan: Json) -> Json:
    return PlanSummary.model_validate(plan).model_dump(mode="json")


def _finished_run(folder: Path, summary: Json) -> tuple[Json, dict[str, str]]:
    stored = resolved_values(folder)
    paths = {name: path for name in LATER_COLUMNS if (path := folder / f"{name}.csv").exists()}
    lacking = [name for name, path in paths.items() if LATER_COLUMNS[name].keys() - read_csv(path, rows=0).columns]
    tables = {name: read_csv(paths[name]) for name in lacking}
    plans = list(map(_plan_summary, summary["plans"]))
    later: Json = _fill(tables, plans, lambda: system_of(folder)) | {"advice": [], "misses": _misses(summary)}
    if "segments" in summary:
        later |= {"seam_cost": 0.0, "seam_played_again": 0}
        tables["seam_states"] = _with_true_clocks(read_csv(folder / "seam_states.csv"))
    stores = {}
    if stored["storage"]:
        storage, buses = (read_csv(folder / f"{name}.csv") for name in ("storage", "buses"))
        stores = stores_in_hours(stored["storage"], storage, buses, range(1, summary["hours"] + 1))
    links = [link["name"] for link in stored["grid"]["dc_lines"]]
    fleet = {"unit_fuels": {}, "renewable_fuels": {}, "quick_units": {}, "dc_lines": links} | summary.get("fleet", {})
    now = {"adjusted_cost": adjusted_cost(summary["total_cost"], stores), "stores": stores, "fleet": fleet}
    now |= {"plans": plans, "plan": plans[0], "start": next(iter(tables["hours"].time.dropna()), None)}
    return summary | later | now, {f"{name}.csv": to_csv(table) for name, table in tables.items()}


def _with_true_clocks(states: pd.DataFrame) -> pd.DataFrame:
    """A unit that neither started nor stopped in a segment had its clock from that segment's warm-up."""
    for _, rows in states[states.kind == "unit"].groupby("element"):
        for last, row in pairwise(rows.index):
            true_h, played_h = states.clock_before_h[last], states.clock_after_h[last]
            passed_h = np.sign(played_h) * (states.hour[row] - states.hour[last])
            if np.isclose(states.clock_before_h[row], played_h + passed_h):
                states.loc[row, "clock_before_h"] = passed_h + (true_h if true_h * played_h > 0 else 0)
    return states


def _misses(sums: Json) -> dict[str, int]:
    missed = sums.get("steps_outside_set", sums["hours_outside_set"])
    return {NOT_RECORDED: missed} if missed else {}


def _fill(tables: Tables, plans: list[Json], scenario: Callable[[], Scenario]) -> Json:
    """Give these tables and plans what they lack, and return the sums that go with those."""
    for plan, last_hour in zip(plans, tables["hours"].groupby("plan_first_hour").plan_last_hour.first(), strict=True):
        if plan["horizon_h"] is None:
            plan["proof_h"] = plan["horizon_h"] = int(last_hour) - plan["first_hour"] + 1
    sums = {} if "guaranteed" in tables["hours"] else _fill_guarantee(tables, plans, scenario())
    for name in tables.keys() & LATER_COLUMNS.keys():
        lacking = {key: value for key, value in LATER_COLUMNS[name].items() if key not in tables[name]}
        tables[name] = tables[name].assign(**lacking)
    return sums


def _fill_guarantee(tables: Tables, plans: list[Json], scenario: Scenario) -> Json:
    """Format 1 kept no dispatch ranges, so its hours are guaranteed as it promised: until one leaves the set."""
    windows = []
    for plan, (_, hours) in zip(plans, tables["hours"].groupby("plan_first_hour"), strict=True):
        rows = hours.hour.to_numpy() - 1
        forecast = scenario.uncertainty.forecast[rows]
        last_errors = None
        if first := int(rows[0]):
            last_errors = scenario.uncertainty[first - 1].errors(scenario.actual[first - 1])
            last_errors = last_errors * _at_work(scenario, first - 1)
        problem = scenario.planning.problem(scenario.actual[:first], scenario.initial_state, last_errors)
        guarantee = Guarantee(problem, Plan(problem.units.available, PlanSummary.model_validate(plan)))
        real = scenario.actual[rows] * [_at_work(scenario, row) for row in rows]
        covered = (hours.in_set == 1).to_numpy() & plan["certified"]
        guaranteed = np.logical_and.accumulate(covered & (hours.as_planned == 1).to_numpy())
        windows.append(
            hours.assign(
                shortfall_mw=((forecast - real) @ scenario.system.sources.net_injection).round(DECIMALS),
                covered_shortfall_mw=guarantee.covered_shortfall_mw(forecast).round(DECIMALS),
                covered_share=guarantee.shares[: len(rows)],
                began_safe=np.append(plan["certified"], guaranteed[:-1]).astype(int),
                covered=covered.astype(int),
                guaranteed=guaranteed.astype(int),
            )
        )
    hours = tables["hours"] = pd.concat(windows)
    found = tables["violations"]
    broken = found.hour.isin(hours.hour[hours.guaranteed == 1]) & ~found.kind.astype(str).str.startswith(ADVISORY)
    return {"hours_guaranteed": int(hours.guaranteed.sum()), "violations_when_guaranteed": int(broken.sum())}


def _at_work(scenario: Scenario, hour: int) -> Any:
    return availability(len(scenario.system.sources), Down.at(hour, scenario.outages).renewables)


# Unfinished work


def bring_up_to_date(folder: Folder, scenario: Scenario) -> None:
    """The finished parts of work that an earlier release began. A study's parts that lack a figure are done again."""
    if not is_earlier(folder.identity) or folder.has_part("migrated"):
        return
    command = folder.identity["command"]
    for name in folder.part_names():
        part = folder.part(name)
        if command == "run" and "window-" in name and "store_prices" not in part:
            folder.save_part(name, _window(part, scenario))
        elif command == "run" and name.endswith("warm-up"):
            folder.save_part(name, {"played_again": False} | part)
        elif command == "validate" and all(_has_its_figures(row, scenario) for row in part):
            folder.save_part(name, [row | {"shed_hours": row.get("shed_hours", 0)} for row in part])
        elif command != "run":
            folder.drop_part(name)
    folder.save_part("migrated", True)


def _has_its_figures(trace: Json, scenario: Scenario) -> bool:
    """Before traces counted their hours of shedding, they all had the run's outages."""
    return "shed_hours" in trace or ("hours_guaranteed" in trace and not (trace["shed_mwh"] or scenario.draws_outages))


def _window(part: Json, scenario: Scenario) -> Json:
    table = cache(lambda name: read_csv(io.StringIO(part["tables"][name])))
    tables = {name: table(name) for name in part["tables"].keys() & LATER_COLUMNS.keys()}
    plan = _plan_summary(part["plan"])
    sums = _fill(tables, [plan], lambda: scenario)
    for name in part["tables"].keys() & {*BY_STEP, *BY_STEP.values()} if scenario.spec.has_ac else ():
        found = tables.get(name, table(name))
        label = found.columns[found.columns.get_loc("time") + 1]
        tables[name] = found.assign(**dict.fromkeys(AC_COLUMNS.get(label, ()), np.nan))
    units = table("unit_steps" if not scenario.time.is_hourly else "units")
    steps = len(tables["hours"]) * scenario.time.per_hour
    on, mw = (units[key].to_numpy(int if key == "on" else float).reshape(steps, -1) for key in ("on", "mw"))
    later: Json = {"last_on": None, "last_lines": [], "fuels": {}, "buy_backs": [], "misses": _misses(part["sums"])}
    return (later | part) | {
        "tables": part["tables"] | {name: to_csv(filled) for name, filled in tables.items()},
        "sums": part["sums"] | sums,
        "plan": plan,
        "on": ["".join(map(str, step)) for step in on.tolist()],
        "first_mw": mw[0].tolist(),
        "store_prices": prices_at(scenario.stores, table("buses")).tolist(),
    }
