"""The paper's experiment on IEEE 118, with a budget set, for which all methods have a safe plan."""

import pandas as pd

import cosim
from common import BUDGET, header, main, row, saved, wind_high, yes

OPERATORS = ["radp", "rfr", "mar", "radp_paper"]
TRACES = 200
TIME_LIMIT_S = 200


def _compare(farms):
    scenario = wind_high(BUDGET | {"synthetic.wind_farms": farms})
    return cosim.compare(scenario, OPERATORS, TRACES, time_limit_s=TIME_LIMIT_S)["compare"].to_dict("list")


def table():
    header("Farms", "Operator", "Iterations", "Plan", "Gap", "Certified", "Mean cost", "Against `radp`", "Violated")
    for farms in (10, 30, 90):
        for line in pd.DataFrame(saved(_compare, farms)[0]).itertuples():
            if pd.isna(line.mean_cost):
                row(farms, f"`{line.operator}`", "", line.status, *[""] * 5)
                continue
            time = f"{line.plan_seconds:.0f} s{', out of time' * (line.status != 'ok')}"
            plan = f"{line.iterations:.0f}", time, f"{line.mip_gap:.2%}", yes(line.certified)
            costs = f"{line.mean_cost:,.0f}", f"{line.difference_share:+.2%}"
            row(farms, f"`{line.operator}`", *plan, *costs, int(line.traces_with_violation))


if __name__ == "__main__":
    main(table)
