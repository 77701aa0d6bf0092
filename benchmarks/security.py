"""N-1 security and reserve products: time, memory and cost, and the check against PLEXOS."""

import cosim
import peers
from common import POLISH, header, main, row, rts, saved, wind_high, yes
from real_wind import FORESIGHT, STUDY_WEEK, columns, show, week
from speed import DAYS, FORECAST_ONLY, cell, planned, spread

SECURE, RESERVES = {"security": {"lines": "all"}}, {"grid.reserves": True}
PLEXOS_COST = 27_012_409  # the RTS-GMLC repository's day-ahead solution for these 14 days
PLEXOS_RUN = {
    "hours": 14 * 24,
    "actuals": "forecast",
    "uncertainty": {"deviation": 0},
    "operator": {"name": "deterministic", "mip_gap": 0.005, "reserve_load_share": 0, "reserve_renewable_share": 0},
}


def _day(day, changes):
    return planned(rts(day, changes))


def speed():
    header("RTS-GMLC day", "`deterministic`", "Secure", "`radp`", "Secure", "Certified")
    ratios = []
    for day in DAYS:
        plans = [saved(_day, day, name | more)[0] for name in (FORECAST_ONLY, {}) for more in ({}, SECURE)]
        row(day, *map(cell, plans), yes(plans[3][3]["certified"]))
        ratios.append((plans[1][0] / plans[0][0], plans[3][0] / plans[2][0]))
    first, second = map(spread, zip(*ratios, strict=True))
    row("Secure over plain", "", first, "", second, "")


def _against_pypsa(day, theirs):
    """PyPSA has one rating for a line, so both sides hold that one after a loss."""
    plain = peers.plain(rts(day))
    ratings = {f"grid.lines.{line.name}.emergency_mw": line.limit_mw for line in plain.spec.grid.lines}
    scenario = plain.changed(SECURE | ratings)
    return peers.pypsa_day(scenario) if theirs else planned(scenario)


def pypsa():
    header("Secure RTS-GMLC day", "PyPSA", "`deterministic`")
    ratios = []
    for day in DAYS[1:4]:
        theirs, ours = (saved(_against_pypsa, day, side)[0] for side in (True, False))
        row(day, cell(theirs), cell(ours))
        ratios.append(theirs[0] / ours[0])
    row("Faster than PyPSA", "", spread(ratios))


def _polish(rating):
    changes = {"security": {"lines": "all", "rating": rating}, "operator": {"name": "deterministic", "mip_gap": 0.01}}
    return planned(wind_high(POLISH | changes | {"operator.time_limit_s": 600}))


def polish():
    header("`case2383wp_k`, all losses", "Time, cost, gap", "Out of time", "Memory")
    plan, memory = saved(_polish, 1.5)
    row("`deterministic`, rating 1.5", cell(plan), yes(plan[3]["timed_out"]), f"{memory:,.0f} MB")


def _plexos(changes, stops_cost):
    """The PLEXOS model charges for a stop what it does for a cold start."""
    scenario = rts("2020-07-05", PLEXOS_RUN | changes)
    starts = zip(scenario.system.units.names, scenario.system.units.startup_costs, strict=True)  # with their fuel
    stops = {f"units.{name}.shutdown_cost": costs[-1][1] * stops_cost for name, costs in starts}
    left_out = [item.name for item in scenario.spec.renewables if "CSP" in item.name]
    without = {f"renewables.{name}.{key}": 0 for name in left_out for key in ("forecast_mw", "actual_mw")}
    results = cosim.run(scenario.changed(without | stops | {"storage": []}))
    assert cosim.audit(results) == [] and len(results["storage"]) == 0
    gaps = [plan["mip_gap"] for plan in results.summary["plans"]]
    return results.summary["operating_cost"], sum(gaps) / len(gaps), results.summary["reserve_shortfall_mwh"]


def plexos():
    header("2020-07-05 to 07-18", "Generation cost", "Against PLEXOS", "Gap", "Reserve short (MWh)")
    for label, changes in (
        ("The data's products", (RESERVES, False)),
        ("The same, with PLEXOS's cost for a stop", (RESERVES, True)),
    ):
        cost, gap, short = saved(_plexos, *changes)[0]
        row(label, f"{cost:,.0f}", f"{cost / PLEXOS_COST - 1:+.2%}", f"{gap:.2%}", f"{short:.0f}")


def real_week():
    floor = week(STUDY_WEEK, FORESIGHT)
    columns(f"`radp` in the week from {STUDY_WEEK}")
    for label, changes in (("Plain", {}), ("Secure", SECURE), ("Secure, with reserves", SECURE | RESERVES)):
        show(label, week(STUDY_WEEK, changes), floor)


if __name__ == "__main__":
    main(speed, pypsa, polish, plexos, real_week)
