"""Speed against PyPSA and Egret. Every plan is made in a fresh process, and each solver has one thread."""

import numpy as np

import cosim
import peers
from common import PGLIB, apart, header, main, row, rts, saved, timed, yes

DAYS = ("2020-01-27", "2020-04-03", "2020-07-06", "2020-08-12", "2020-10-27")
BRACKETS = {"2020-01-27": (1_228_240, 1_233_726), "2020-07-06": (3_728_646, 3_732_809)}  # of the optimum
FORECAST_ONLY = {"operator.name": "deterministic", "operator.mip_gap": peers.GAP}
JOBS = 2  # for radp


def planned(scenario, jobs=1):
    """Seconds, cost, gap and the whole summary of a plan."""
    try:
        results, seconds = timed(cosim.plan, scenario, jobs=jobs)
    except cosim.SolverError:
        return scenario.spec.operator.model_extra["time_limit_s"], None, None, {"timed_out": True, "certified": False}
    plan = results.summary["plan"]
    return seconds, plan["commitment_cost"], plan["mip_gap"], plan


def cell(result):
    seconds, cost, gap, *_ = result
    if cost is None:
        return f"no plan in {seconds:.0f} s"
    return f"{seconds:.1f} s, {cost:,.0f}, {'no bound' if gap is None else f'{gap:.2%}'}"


def spread(ratios):
    return f"{np.exp(np.mean(np.log(ratios))):.1f} times ({min(ratios):.1f} to {max(ratios):.1f})"


def _pypsa_day(day, side):
    if side == "radp":
        return planned(peers.linear_costs(rts(day)), jobs=JOBS)
    return (peers.pypsa_day if side == "pypsa" else planned)(peers.plain(rts(day)))


def pypsa():
    header("RTS-GMLC day", "PyPSA", "`deterministic`", "`radp`", "Certified")
    ratios = []
    for day in DAYS:
        results = [saved(_pypsa_day, day, side)[0] for side in ("pypsa", "deterministic", "radp")]
        row(day, *map(cell, results), yes(results[2][3]["certified"]))
        ratios.append([results[0][0] / ours[0] for ours in results[1:]])
    row("Faster than PyPSA", "", *map(spread, np.transpose(ratios)), "")


def _rolling_day(day):
    return [plan["seconds"] for plan in cosim.run(rts(day)).summary["plans"]]


def later_plans():
    header("RTS-GMLC day", "First plan", "Mean of the three later ones", "Ratio")
    for day in DAYS[1:4]:
        first, *later = saved(_rolling_day, day)[0]
        row(day, f"{first:.1f} s", f"{np.mean(later):.1f} s", f"{np.mean(later) / first:.2f}")


def read_and_plan(path):
    scenario, seconds = timed(
        cosim.build, grid={"file": path}, operator={"name": "deterministic", "mip_gap": peers.GAP}
    )
    result = planned(scenario)
    return seconds + result[0], *result[1:]


def egret():
    header("pglib-uc `rts_gmlc`", "Egret", "`deterministic`", "Agrees")
    ratios = []
    for day in DAYS:
        path = PGLIB / "uc" / "rts_gmlc" / f"{day}.json"
        theirs, ours = (apart(work, path)[0] for work in (peers.egret_instance, read_and_plan))
        low, high = BRACKETS.get(day, (theirs[1] * (1 - theirs[2]), theirs[1]))
        row(day, cell(theirs), cell(ours), yes(low <= ours[1] and ours[3]["commitment_bound"] <= high))
        ratios.append(theirs[0] / ours[0])
    row("Faster than Egret", "", spread(ratios), "")


if __name__ == "__main__":
    main(pypsa, later_plans, egret)
