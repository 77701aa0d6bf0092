"""RTS-GMLC against its real actuals. Each run's set is fitted to the 60 days before its start."""

import cosim
from common import header, main, row, rts, timed

COVERAGES = (0.4, 0.6, 0.8)
RESERVES = (0.05, 0.2, 0.35)  # shares of the renewables' forecast, beside 3 % of the load's


def report(label, scenario):
    results, seconds = timed(cosim.run, scenario)
    assert cosim.audit(results) == []
    summary = results.summary
    figures = [summary[key] for key in ("operating_cost", "shed_mwh", "overload_mwh", "surplus_mwh", "total_cost")]
    certified = f"{sum(plan['certified'] for plan in summary['plans'])} of {len(summary['plans'])}"
    row(label, *(f"{value:,.0f}" for value in figures), certified, summary["hours_outside_set"], f"{seconds:.0f} s")


def columns(first):
    amounts = "Shed MWh", "Overload MWh", "Surplus MWh"
    header(first, "Operating cost", *amounts, "With penalties", "Plans certified", "Hours outside the set", "Time")


def single_days():
    columns("Day")
    for day in ("2020-01-29", "2020-04-26"):
        report(day, rts(day))


def rolling(start, days, reserves=RESERVES):
    hours = {"hours": 24 * days, "operator.horizon_h": 36, "operator.replan_every_h": 24}
    columns(f"{days} days from {start}")
    for coverage in COVERAGES:
        report(f"`radp`, coverage {coverage}", rts(start, hours | {"uncertainty.coverage": coverage}))
    for share in reserves:
        reserve = {"operator.name": "deterministic", "operator.reserve_renewable_share": share}
        report(f"`deterministic`, 3 % + {share:.0%}", rts(start, hours | reserve))


def calibration():
    """The days on which the default coverage is chosen."""
    rolling("2020-03-09", 7)


def fortnight():
    """The fourth reserve level is there to match the cost of the default coverage."""
    rolling("2020-04-20", 14, sorted((*RESERVES, 0.27)))


if __name__ == "__main__":
    main(single_days, calibration, fortnight)
