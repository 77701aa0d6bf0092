"""RTS-GMLC with drawn outages, with and without `security.units`. Each run is saved."""

import cosim
from common import WEEKS, header, main, row, rts, saved, timed

DRAWN = {"hours": 168, "draw_outages": True}
CASES = {"Plain": {}, "`security.units`": {"security": {"lines": [], "units": "all"}}}
FIGURES = ("total_cost", "operating_cost", "shed_mwh", "hours_guaranteed", "violations_when_guaranteed")
FIGURES += ("trips", "trips_guaranteed", "unreplaced_mwh")


def _run(start, changes):
    return cosim.run(rts(start, changes))


def _week_with_outages(start, changes):
    """The time is from the scenario's file to the finished tables."""
    results, seconds = timed(_run, start, changes)
    assert cosim.audit(results) == []
    figures = {key: results.summary.get(key, 0) for key in FIGURES}
    return figures | {"plans": len(results.summary["plans"]), "seconds": seconds}


def weeks():
    header(
        "Week",
        "Case",
        "Total cost",
        "Operating",
        "Shed MWh",
        "Unreplaced MWh",
        "Hours guaranteed",
        "Trips (guaranteed)",
        "Plans",
        "Time",
    )
    for seed, start in enumerate(WEEKS, 1):
        for case, changes in CASES.items():
            found, _ = saved(_week_with_outages, start, DRAWN | {"seed": seed} | changes)
            assert not found["violations_when_guaranteed"]
            row(
                start,
                case,
                *(f"{found[key]:,.0f}" for key in ("total_cost", "operating_cost", "shed_mwh", "unreplaced_mwh")),
                found["hours_guaranteed"],
                f"{found['trips']} ({found['trips_guaranteed']})",
                found["plans"],
                f"{found['seconds']:.0f} s",
            )


if __name__ == "__main__":
    main(weeks)
