"""Recheck the columns of hours.csv and steps.csv that sum up the others, and book their totals."""

import math

from cosim.checks.audit.ledger import Totals
from cosim.checks.audit.plans import has_the_given_set
from cosim.checks.files import Faults, RunFiles, hour_mean, mismatches
from cosim.checks.rows import Damaged, Item
from cosim.tolerances import AC_MW, AUDIT_MW, FLOW_AGREEMENT_MW

Sources = list[tuple[Item, float, float, float]]

FLAGS = ("in_set", "as_planned", "began_safe", "covered", "guaranteed")


def rows_of_each(run: RunFiles) -> list[Item]:
    """Of hours.csv, or of steps.csv."""
    table = f"{run.word}s"
    rows = run.rows(table)
    if [int(row["hour"]) for row in rows] != list(run.hours):
        raise Damaged(f"{table}.csv does not have one row for each {run.word}")
    if any(row[flag] not in ("0", "1") for row in rows for flag in FLAGS):
        raise Damaged(f"{table}.csv has a value that is not 0 or 1 among {', '.join(FLAGS)}")
    return rows


def injection_per_mw(load: Item) -> float:
    return -float(sum(load["shares"].values()) if "shares" in load else 1)


def miss_faults(run: RunFiles, totals: Totals) -> Faults:
    for row in rows_of_each(run):
        if bool(row["missed_by"]) == (row["in_set"] == "1"):
            yield f"{run.word} {row['hour']}: in_set is {row['in_set']}, and missed_by is '{row['missed_by']}'"
        if row["missed_by"]:
            totals.figures["misses", row["missed_by"]] += 1
        if run.per_hour > 1:
            totals.add(steps_outside_set=row["in_set"] == "0")
        if run.guarded_units:
            totals.add(trips_guaranteed=bool(row["tripped"]) and row["guaranteed"] == "1")


def hour_faults(run: RunFiles, by_hour: RunFiles, totals: Totals) -> Faults:
    has_ac_check = by_hour.has_ac
    mismatched = (row for row in run.rows("violations") if row["kind"] in ("flow_mismatch", "imbalance"))
    flows_may_differ = {run.hour_of(int(row["hour"])) for row in mismatched}
    for hour, row in zip(by_hour.hours, rows_of_each(by_hour), strict=True):
        sources = sources_in(by_hour, hour)
        shortfall_mw = math.fsum(weight * (forecast - actual) for _, weight, forecast, actual in sources)
        expected = {"shortfall_mw": shortfall_mw} | ({} if has_ac_check else {"ac_losses_mw": math.nan})
        if not row["covered_share"]:
            expected["covered_shortfall_mw"] = math.nan
        elif row["covered_share"] == "1.0" and (whole_mw := _set_shortfall_mw(by_hour, hour, sources)) is not None:
            expected["covered_shortfall_mw"] = whole_mw
        yield from mismatches(f"hour {hour}", row, expected)
        if row["in_set"] == "1" and has_the_given_set(by_hour):
            yield from _bound_faults(by_hour, hour, sources)
        totals.add(hours_outside_set=row["in_set"] == "0")
        difference_mw = float(row["flow_difference_mw"])
        if difference_mw < 0 or (
            difference_mw > (AC_MW if run.is_ac else FLOW_AGREEMENT_MW) and hour not in flows_may_differ
        ):
            yield f"hour {hour}: flow_difference_mw is {difference_mw:g}, with no violation that says so"
        totals.keep_largest(("max_flow_difference_mw",), difference_mw)
        if has_ac_check:
            totals.add(ac_losses_mwh=float(row["ac_losses_mw"] or 0))
        if has_ac_check and run.per_hour > 1 and not row["ac_losses_mw"]:  # no table has its other steps' losses
            totals.round_off["ac_losses_mwh",] = math.inf


def sources_in(by_hour: RunFiles, hour: int) -> Sources:
    """Each renewable and load, with what 1 MW of it injects, and its mean forecast and actual in this hour."""
    found = []
    for item in by_hour.scenario["renewables"]:
        actual_mw = hour_mean(item["actual_mw"], hour, by_hour.minutes_in_service(item["name"], hour))
        found.append((item, 1.0, hour_mean(item["forecast_mw"], hour), actual_mw))
    for item in by_hour.scenario["loads"]:
        found.append((item, injection_per_mw(item), hour_mean(item["mw"], hour), hour_mean(item["actual_mw"], hour)))
    return found


def _bound_faults(by_hour: RunFiles, hour: int, sources: Sources) -> Faults:
    for item, _, _, actual_mw in sources:
        if "low_mw" in item and by_hour.minutes_in_service(item["name"], hour) == 60:
            low_mw, high_mw = (hour_mean(item[key], hour) for key in ("low_mw", "high_mw"))
            if not low_mw - AUDIT_MW <= actual_mw <= high_mw + AUDIT_MW:
                yield f"hour {hour}: it counts as in_set, but {item['name']} is at {actual_mw:g} MW"


def _set_shortfall_mw(by_hour: RunFiles, hour: int, sources: Sources) -> float | None:
    """The largest that the scenario's set allows: a budget goes to the largest errors. None where plans move it."""
    uncertainty = by_hour.scenario["uncertainty"]
    has_an_outage = any(by_hour.is_out(item["name"], hour) for item in by_hour.scenario["renewables"])
    if not has_the_given_set(by_hour) or has_an_outage or by_hour.scenario.get("dispatch_every_min", 60) < 60:
        return None
    errors_mw = [
        max(weight * (forecast - hour_mean(item[key], hour)) for key in ("low_mw", "high_mw"))
        for item, weight, forecast, _ in sources
        if "low_mw" in item
    ]
    budget = uncertainty.get("budget", math.inf)
    total_mw = math.fsum(mw * min(max(budget - rank, 0), 1) for rank, mw in enumerate(sorted(errors_mw, reverse=True)))
    most_mw = uncertainty.get("total_shortfall_mw", math.inf)
    return float(min(total_mw, most_mw[hour - 1] if isinstance(most_mw, list) else most_mw))
