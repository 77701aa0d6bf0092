"""The paper's tables of time and of mean cost, with wind that must be taken. Each piece is saved."""

from large_sets import FARMS, POLISH_WIND_SHARES, on_ieee, on_polish, paper

import cosim
from common import header, main, row, saved, yes

OPERATORS = ["radp", "rfr", "rfr_paper", "mar", "foresight"]  # the last is the floor at radp's commitment
TRACES = 200
TIME_LIMIT_S = 1200  # for `mar` on the Polish grid


def _operator(changes, name):
    """All operators get the same traces, since those follow from the scenario's seed."""
    scenario = paper(changes | {"operator.name": name})
    plan = cosim.plan(scenario, jobs=1)
    traces = cosim.validate(scenario, TRACES, plan=plan, jobs=2)["traces"]
    figures = {key: plan.summary["plan"][key] for key in ("seconds", "certified", "mip_gap", "timed_out")}
    return figures | {"mean_cost": traces.total_cost.mean(), "violated": int((traces.violations > 0).sum())}


def _table(changes_by_farms, limit):
    header("Farms", "Operator", "Plan", "Over `radp`", "Gap", "Certified", "Mean cost", "Against `radp`", "Violated")
    for farms, changes in changes_by_farms.items():
        found = {name: saved(_operator, changes | (limit if name == "mar" else {}), name)[0] for name in OPERATORS}
        for name, plan in found.items():
            time = f"{plan['seconds']:.0f} s{', out of time' * plan['timed_out']}"
            slower = f"{plan['seconds'] / found['radp']['seconds']:.1f}"
            gap = "none" if plan["mip_gap"] is None else f"{plan['mip_gap']:.2%}"
            costs = f"{plan['mean_cost']:,.0f}", f"{plan['mean_cost'] / found['radp']['mean_cost'] - 1:+.2%}"
            row(farms, f"`{name}`", time, slower, gap, yes(plan["certified"]), *costs, plan["violated"])


def ieee():
    _table({farms: on_ieee(farms) for farms in FARMS}, {})


def polish():
    _table({farms: on_polish(farms) for farms in POLISH_WIND_SHARES}, {"operator.time_limit_s": TIME_LIMIT_S})


if __name__ == "__main__":
    main(ieee, polish)
