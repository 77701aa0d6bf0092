"""Given sets on IEEE 118, and a long series. Each piece is saved."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import cosim
from common import BUDGET, header, main, plan_figures, row, saved, timed, wind_high, yes

JOBS = 2
TRACES = 1000
MUST_TAKE = {"synthetic.curtailable": False}
SETS = {"Box": {}}
SETS |= {f"Budget {budget}": BUDGET | {"uncertainty.budget": budget} for budget in (2, 3, 4)}
SETS["Must-take wind, and load"] = MUST_TAKE | {"uncertainty.deviation": 0.1, "uncertainty.load_deviation": 0.03}


def _plan(changes, extreme_traces=0):
    scenario = wind_high(changes)
    results = cosim.plan(scenario, jobs=JOBS)
    figures = plan_figures(results)
    if extreme_traces:
        tested = cosim.validate(scenario, extreme_traces, kind="extreme", plan=results, jobs=JOBS)
        figures["violated"] = tested.summary["traces_with_violation"]
    return figures


def cell(plan):
    gap = "no bound" if plan["mip_gap"] is None else f"{plan['mip_gap']:.2%}"
    return f"{plan['seconds']:.1f} s, {plan['commitment_cost']:,.0f}, {gap}"


def sets():
    header("`wind_high`", "Time, cost, gap", "Inner gap", "Certified", "Extreme traces violated")
    for label, changes in SETS.items():
        plan, _ = saved(_plan, changes, TRACES)
        inner_gap = plan["upper_bound"] / plan["lower_bound"] - 1
        row(label, cell(plan), f"{inner_gap:.3%}", yes(plan["certified"]), plan["violated"])


def time_limits():
    header("Budget 4", "Time, cost, gap", "Certified")
    for limit_s in (10, 30):
        plan, _ = saved(_plan, BUDGET | {"operator.time_limit_s": limit_s})
        row(f"Limit {limit_s} s", cell(plan), yes(plan["certified"]))


def _read(rows):
    with tempfile.TemporaryDirectory() as folder:
        path, stamps = Path(folder, "series.csv"), pd.date_range("2020-01-01", periods=rows, freq="5min")
        pd.DataFrame({"time": stamps, "mw": np.arange(rows) % 97}).to_csv(path, index=False)
        loads = [{"mw": {"file": path, "column": "mw"}}]
        units = [{"name": "G", "p_max_mw": 100, "cost_per_mwh": 10}]
        cosim.build(hours=1, loads=[{"mw": 1}], units=units)  # the imports are not timed
        ours_s = timed(cosim.build, hours=rows // 12, loads=loads, units=units)[1]
        return ours_s, timed(pd.read_csv, path, parse_dates=["time"])[1]


def reading():
    header("960,000 rows", "`cosim.build`", "`pandas.read_csv`", "Ratio", "Memory")
    (ours_s, pandas_s), memory = saved(_read, 960_000)
    row("", f"{ours_s:.1f} s", f"{pandas_s:.1f} s", f"{ours_s / pandas_s:.1f}", f"{memory:,.0f} MB")


if __name__ == "__main__":
    main(sets, time_limits, reading)
