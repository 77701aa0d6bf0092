"""The first week of each month from March to December: RTS-GMLC in 5-minute steps, and NREL-118 by the hour.

COSIM_TEST_DATA names the folder with nrel-118. The runs go side by side, each on one core, and each is saved.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd

import cosim
from common import header, main, row, rts, saved, timed
from real_wind import FORESIGHT

MONTHS = range(3, 13)
FIRST_RESERVES = {"rts": 4, "nrel": 2}  # percent of the load, from which the search for the best one begins
RESERVE_STEP = 2
FIGURES = ("adjusted_cost", "total_cost", "operating_cost", "shed_mwh", "violations", "violations_when_guaranteed")


def _scenario(grid, month, changes):
    if grid == "rts":
        return rts(f"2020-{month:02}-01", {"hours": 168, "dispatch_every_min": 5} | changes)
    path = Path(os.environ["COSIM_TEST_DATA"], "nrel-118", "week.yaml")
    return cosim.load(path, {"start": f"2024-{month:02}-01"} | changes)


def _first_week(grid, month, changes):
    results, seconds = timed(cosim.run, _scenario(grid, month, changes))
    assert cosim.audit(results) == []
    summary = results.summary
    time = "steps" if "steps" in summary else "hours"
    figures = {key: summary[key] for key in FIGURES} | {"load_mwh": results["buses"].load_mw.sum()}
    return figures | {"guaranteed": summary[f"{time}_guaranteed"] / summary[time], "seconds": seconds}


def weeks(grid, changes):
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        return pd.DataFrame(threads.map(lambda month: saved(_first_week, grid, month, changes)[0], MONTHS), MONTHS)


def _with_reserve(percent):
    shares = {"operator.reserve_load_share": percent / 100, "operator.reserve_renewable_share": 0}
    return {"operator.name": "deterministic"} | shares


def _by_reserve(grid):
    """Until the cheapest has a dearer one on each side. It is chosen with hindsight, which favours `deterministic`."""
    found, best = {}, FIRST_RESERVES[grid]
    while missing := {best, max(best - RESERVE_STEP, 0), best + RESERVE_STEP} - set(found):
        found |= {percent: weeks(grid, _with_reserve(percent)) for percent in sorted(missing)}
        best = min(found, key=lambda percent: found[percent].adjusted_cost.sum())
    return dict(sorted(found.items())), best


def _by_month(robust, plain, foresight=None):
    against = "Against `deterministic`", "In operating cost alone", "Its shed MWh"
    against += () if foresight is None else ("Over `foresight`",)
    header("Month", "Guaranteed", "Shed MWh", "Violations (guaranteed)", "Adjusted cost", *against)
    for label, months in [*((month, [month]) for month in MONTHS), ("All", MONTHS)]:
        own, theirs = robust.loc[months].sum(), plain.loc[months].sum()
        floors = [] if foresight is None else [foresight.adjusted_cost[months].sum()]
        row(
            label,
            f"{own.guaranteed / len(months):.2%}",
            f"{own.shed_mwh:,.1f}",
            f"{own.violations:.0f} ({own.violations_when_guaranteed:.0f})",
            f"{own.adjusted_cost:,.0f}",
            *(f"{own[key] / theirs[key] - 1:+.2%}" for key in ("adjusted_cost", "operating_cost")),
            f"{theirs.shed_mwh:,.1f}",
            *(f"{own.adjusted_cost / floor - 1:+.2%}" for floor in floors),
        )
    print(f"\nThe load is {robust.load_mwh.sum():,.0f} MWh.")


def _show(grid):
    robust, foresight = weeks(grid, {}), weeks(grid, FORESIGHT)
    by_reserve, best = _by_reserve(grid)
    header("Reserve", "Adjusted cost", "Operating cost", "Shed MWh")
    for percent, runs in by_reserve.items():
        row(f"{percent} %", *(f"{runs[key].sum():,.0f}" for key in ("adjusted_cost", "operating_cost", "shed_mwh")))
    _by_month(robust, by_reserve[best], foresight)
    each_best = pd.concat([runs.adjusted_cost for runs in by_reserve.values()], axis=1).min(axis=1)
    header("Against each week's own best reserve", "Dearer in", "By up to")
    over = robust.adjusted_cost / each_best - 1
    row(f"{robust.adjusted_cost.sum() / each_best.sum() - 1:+.2%}", f"{(over > 0).sum()} weeks", f"{over.max():+.2%}")
    print(f"\n`foresight` sheds {foresight.shed_mwh.sum():,.1f} MWh.")


def at_4_percent():
    """The short one: a single reserve, no `foresight`, and three days of each month of NREL-118."""
    for grid, length in (("rts", {}), ("nrel", {"hours": 72})):
        _by_month(weeks(grid, length), weeks(grid, _with_reserve(4) | length))


def rts_in_steps():
    _show("rts")


def nrel():
    _show("nrel")


if __name__ == "__main__":
    main(at_4_percent, rts_in_steps, nrel)
