"""The pieces of any_grid.py: a run, and the sets that are in force in one."""

import time

import numpy as np
import yaml

import cosim

FIGURES = (
    "total_cost",
    "adjusted_cost",
    "shed_mwh",
    "hours",
    "hours_guaranteed",
    "violations",
    "violations_when_guaranteed",
)
PRICES = ("cost_per_mwh", "no_load_cost_per_h", "startup_cost", "shutdown_cost", "charge_cost_per_mwh")


def _without_quick_units(sections):
    for unit in sections["units"]:
        unit["notice_h"] = unit.get("notice_h") or None


def _in_a_small_currency(sections):
    """Every cost and penalty, times 1,000."""
    for item in (*sections["units"], *sections["storage"], *sections["renewables"]):
        item |= {key: (1000 * np.array(item[key])).tolist() for key in PRICES if key in item}
        item |= {
            key: [[x, 1000 * cost] for x, cost in item[key]] for key in ("cost_curve", "startup_costs") if key in item
        }
    for fuel in sections.get("fuels", {}).values():
        fuel["price"] = (1000 * np.array(fuel.get("price", 0))).tolist()
    sections["penalties"] = {key: 1000 * price for key, price in sections["penalties"].items()}


REWRITES = {"no quick units": _without_quick_units, "small currency": _in_a_small_currency}


def run(path, changes, rewrite=None, jobs=1, memory_mb=lambda: None):
    """The time and the memory are from the file to the finished tables, before the audit."""
    start, heard = time.perf_counter(), []
    scenario = cosim.load(path, changes)
    if rewrite:
        sections = yaml.load(scenario.to_yaml(), yaml.CSafeLoader)
        REWRITES[rewrite](sections)
        scenario = cosim.build(**sections)
    heard.append(time.perf_counter())
    results = cosim.run(scenario, jobs=jobs, progress=lambda _: heard.append(time.perf_counter()))
    seconds, plans = time.perf_counter() - start, results.summary["plans"]
    return {key: results.summary.get(key) for key in FIGURES} | {
        "seconds": seconds,
        "plan_seconds": [plan["seconds"] for plan in plans],
        "certified": sum(plan["certified"] for plan in plans),
        "gap": max(plan["mip_gap"] for plan in plans),
        "silence_s": float(np.diff(heard).max()),
        "stored_mwh": float(results["storage"].query(f"hour == {scenario.hours}").energy_mwh.sum()),
        "memory_mb": memory_mb(),
        "faults": cosim.audit(results),
    }


def sets_in_force(scenario):
    """For each hour: whether the set in force held it, and that set's total shortfall."""
    settings, hours = scenario.spec.operator, []
    while len(hours) < scenario.hours:
        first = len(hours)
        problem = scenario.planning.problem(scenario.actual[:first], scenario.initial_state)
        known = problem.uncertainty
        for hour in range(min(settings.replan_every_h - first % settings.replan_every_h, scenario.hours - first)):
            held = problem.holds(hour, scenario.actual[first + hour])
            hours.append([held, float(known.shortfall_mw[hour])])
            if not held and settings.replan_on_miss:
                break
    return hours


def sets(path, changes):
    return sets_in_force(cosim.load(path, changes))
