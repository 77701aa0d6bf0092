"""RTS-GMLC against its real actuals, with the settings of rts_week.yaml. Each run is saved in benchmarks/saved."""

import numpy as np

import cosim
from common import header, main, row, rts, saved, timed
from rolling_work import sets_in_force

STUDY_WEEK, HARD_DAY = "2020-04-20", "2020-04-26"
RELIABILITIES = (0.9, 0.95, 0.99)
FORESIGHT = {"operator.name": "foresight", "operator.commit": True}
FIGURES = ("total_cost", "shed_mwh", "hours_guaranteed", "violations", "violations_when_guaranteed", "hours")


def _week(start, changes):
    scenario = rts(start, {"hours": 168})
    if changes.pop("no quick units", False):  # any plan may start a turbine at once, and dispatch never does
        changes |= {f"units.{unit.name}.notice_h": None for unit in scenario.spec.units if unit.notice_h == 0}
    results, seconds = timed(cosim.run, scenario.changed(changes))
    assert cosim.audit(results) == []
    summary = results.summary
    figures = {key: summary[key] for key in FIGURES} | {"load_mwh": results["buses"].load_mw.sum(), "seconds": seconds}
    return figures | {"gap": np.mean([plan["mip_gap"] for plan in summary["plans"]])}


def week(start, changes):
    figures, memory = saved(_week, start, changes)
    return figures | {"memory": memory}


def show(label, figures, floor):
    row(
        label,
        f"{figures['total_cost']:,.0f}",
        f"{figures['total_cost'] / floor['total_cost'] - 1:.2%}",
        f"{figures['shed_mwh']:,.1f} ({figures['shed_mwh'] / figures['load_mwh']:.4%})",
        f"{figures['hours_guaranteed']} of {figures['hours']}",
        f"{figures['violations']} ({figures['violations_when_guaranteed']})",
        f"{figures['gap']:.2%}",
        f"{figures['seconds']:.0f} s, {figures['memory']:.0f} MB",
    )


def columns(first):
    header(first, "Total cost", "Over foresight", "Shed MWh", "Guaranteed", "Violations (guaranteed)", "Gap", "Time")


def parts():
    """What each part of the method is worth."""
    floor = week(STUDY_WEEK, FORESIGHT)
    columns(f"The week from {STUDY_WEEK}")
    for label, changes in {
        "All parts": {},
        "A box at 60 % for each source": {"uncertainty.set": "box", "grid.as_operated": True},
        "One plan a day": {"operator.replan_every_h": 24, "operator.horizon_h": 36},
        "`commit_for: worst`": {"operator.commit_for": "worst"},
    }.items():
        show(label, week(STUDY_WEEK, changes), floor)
    columns("Its first three days")
    for label, changes in {"All parts": {}, "No starts by dispatch": {"no quick units": True}}.items():
        show(label, week(STUDY_WEEK, changes | {"hours": 72}), week(STUDY_WEEK, FORESIGHT | {"hours": 72}))


def reliability():
    floor = week(STUDY_WEEK, FORESIGHT)
    columns(f"`reliability` in the week from {STUDY_WEEK}")
    for level in RELIABILITIES:
        show(level, week(STUDY_WEEK, {} if level == 0.99 else {"uncertainty.reliability": level}), floor)


def _extreme(day):
    scenario = rts(day, {"operator.replan_every_h": 24})
    summary = cosim.validate(scenario, 1000, kind="extreme").summary
    return {key: summary[key] for key in ("traces_with_violation", "broken_promises", "mean_hours_guaranteed")}


def extreme():
    """One plan for the whole day, since plans within it would take 3,000 more."""
    header("1,000 extreme traces", "With a violation", "In a guaranteed hour", "Hours guaranteed, of 24")
    row(HARD_DAY, *saved(_extreme, HARD_DAY)[0].values())


def _held(level):
    scenario = rts("2020-03-01", {"hours": 306 * 24, "uncertainty.reliability": level, "operator.horizon_h": 6})
    return np.mean(sets_in_force(scenario), axis=0)[:2].tolist()


def coverage():
    header("`reliability`", "Hours that the set held, March to December", "Mean total shortfall in it")
    for level in RELIABILITIES:
        held, shortfall = saved(_held, level)[0]
        row(level, f"{held:.2%}", f"{shortfall:,.0f} MW")


if __name__ == "__main__":
    main(parts, reliability, extreme, coverage)
