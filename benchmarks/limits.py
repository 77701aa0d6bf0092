"""Weeks of RTS-GMLC with an interface, a least inertia and a cap on CO2, against the same weeks without them.

The bounds are taken from each plain week, so that all three bind. Each piece is saved in benchmarks/saved.
It needs `rts-gmlc/` in the folder that COSIM_TEST_DATA names.
"""

import os
from pathlib import Path

import pandas as pd

import cosim
from common import WEEKS, header, main, row, rts, saved, timed

OUT_OF_AREA_3 = {"CA-1": 1, "CB-1": 1}
FLOW_QUANTILE, INERTIA_QUANTILE, CO2_SHARE = 0.75, 0.25, 0.9  # of the plain week's hours, and of its CO2


def _inertia_mws(scenario):
    table = pd.read_csv(Path(os.environ["COSIM_TEST_DATA"], "rts-gmlc", "SourceData", "gen.csv"), index_col=0)
    stored = table["Inertia MJ/MW"] * table["Base MVA"]
    return {name: float(stored[name]) for name in scenario.system.units.names if stored.get(name, 0) > 0}


def _sums(table, label, column, factors):
    return (table[column] * table[label].map(factors)).groupby(table.hour).sum()


def _limits_from(scenario, results):
    inertia = _inertia_mws(scenario)
    most_mw = round(_sums(results["lines"], "line", "flow_mw", OUT_OF_AREA_3).abs().quantile(FLOW_QUANTILE))
    least_mws = round(_sums(results["units"], "unit", "on", inertia).quantile(INERTIA_QUANTILE))
    return [
        {"name": "area 3", "flow": OUT_OF_AREA_3, "min": -most_mw, "max": most_mw},
        {"name": "inertia", "running": inertia, "min": least_mws},
        {"name": "carbon", "co2": "all", "max": round(CO2_SHARE * results.summary["co2_t"]), "period": "run"},
    ]


def _figures(results, seconds):
    keys = ("hours_guaranteed", "violations", "violations_when_guaranteed", "shed_mwh", "adjusted_cost", "co2_t")
    return {key: results.summary[key] for key in keys} | {"seconds": seconds, "faults": cosim.audit(results)}


def _both(day, hours):
    """In one process, one after the other."""
    scenario = rts(day, {"hours": hours})
    plain, seconds = timed(cosim.run, scenario, jobs=2)
    found = {"plain": _figures(plain, seconds), "rules": _limits_from(scenario, plain)}
    limited, seconds = timed(cosim.run, rts(day, {"hours": hours, "limits": found["rules"]}), jobs=2)
    table = limited["limits"]
    on = limited["units"].pivot(index="hour", columns="unit", values="on")
    was_on = plain["units"].pivot(index="hour", columns="unit", values="on")
    inertia = pd.Series(found["rules"][1]["running"])
    under = [int((each[inertia.index] @ inertia < found["rules"][1]["min"] - 1e-6).sum()) for each in (was_on, on)]
    priced = table[table.price > 0.005].limit.value_counts().to_dict()
    return found | {"limited": _figures(limited, seconds), "priced": priced, "under": under}


def weeks():
    header(
        *("Week", "Guaranteed, plain", "With limits", "Violations", "Interface has a price (h)"),
        *("Under the inertia, plain (h)", "CO2, of its cap", "Cost", "Time"),
    )
    for day in WEEKS:
        found = saved(_both, day, 168)[0]
        plain, limited = found["plain"], found["limited"]
        assert not plain["faults"] + limited["faults"]
        row(
            day,
            *(f"{each['hours_guaranteed'] / 168:.1%}" for each in (plain, limited)),
            *(limited["violations"], found["priced"].get("area 3", 0), found["under"][0]),
            f"{limited['co2_t'] / found['rules'][2]['max']:.1%}",
            f"{limited['adjusted_cost'] / plain['adjusted_cost'] - 1:+.1%}",
            f"{limited['seconds']:.0f} s, {limited['seconds'] / plain['seconds']:.2f} times",
        )


if __name__ == "__main__":
    main(weeks)
