"""The three answers at the top of a run's report, and the tables behind them."""

import pandas as pd

from cosim.checks.findings import AFTER
from cosim.report.fuels import with_fuels
from cosim.report.limit_figures import at_the_limit, costliest
from cosim.report.style import number
from cosim.report.timeline import Timeline
from cosim.results.store.finished import Stored
from cosim.results.summary import count

MOST_VIOLATIONS = 20


def safe(results: Stored) -> list[str]:
    summary = results.summary
    violations = summary["violations"]
    sentences = [f"No: {count(violations, 'violation')}" if violations else "Yes: nothing was violated"]
    if summary["shed_mwh"]:
        sentences.append(f"{number(summary['shed_mwh'])} MWh of load was shed.")
    if "steps" in summary:
        sentences.append(
            f"The proof was in force in {summary['steps_guaranteed']:,} of {count(summary['steps'], 'step')}."
        )
        shed_steps = results["steps"].cause.value_counts().sort_index()
        causes = ", ".join(f"{cause} in {steps:,}" for cause, steps in shed_steps.items())
        sentences += [f"In the steps that shed, the cause was {causes}."] if causes else []
    else:
        hours = count(summary["hours"], "hour")
        sentences.append(f"The proof was in force in {summary['hours_guaranteed']:,} of {hours}.")
    return sentences


def cost(results: Stored) -> list[str]:
    summary = results.summary
    penalties = summary["total_cost"] - summary["operating_cost"]
    load_mwh = results["buses"].load_mw.sum()
    sentences = [f"{number(summary['total_cost'])} {summary.get('currency') or ''}".strip()]
    if penalties > 0.005:
        sentences.append(f"{number(penalties)} of it is penalties.")
    if abs(summary["adjusted_cost"] - summary["total_cost"]) > 0.5:
        sentences.append(f"With the change in stored energy: {number(summary['adjusted_cost'])}.")
    if load_mwh > 0:
        sentences.append(f"Operating cost: {summary['operating_cost'] / load_mwh:,.2f} for each MWh of load.")
    if "co2_t" in summary:
        sentences.append(f"{number(summary['co2_t'])} t of CO2 was given off.")
    return sentences


def tight(results: Stored) -> list[str]:
    sentences = _tightest_hour(results) + _busiest_line(results)
    for row in costliest(results).head(1).itertuples() if "limits" in results.tables else ():
        sentences.append(f"The costliest rule was {row.kind} {row.name}, in {count(row.hours_with_a_price, 'hour')}.")
    if short_mwh := results.summary.get("reserve_shortfall_mwh"):
        sentences.append(f"{number(short_mwh)} MWh of reserve was short.")
    return sentences or ["No line reached its limit"]


def _tightest_hour(results: Stored) -> list[str]:
    if "steps" in results.tables:
        return _tightest_step(results)
    hours = results["hours"].set_index("hour")
    margin_mw = (hours.covered_shortfall_mw - hours.shortfall_mw).dropna()
    if margin_mw.empty:
        return []
    side = "inside" if margin_mw.min() >= 0 else "past"
    return [
        f"Hour {Timeline(results).label(margin_mw.idxmin())}",
        f"The shortfall was {number(round(abs(margin_mw.min()), 3))} MW {side} the covered one.",
    ]


def _tightest_step(results: Stored) -> list[str]:
    steps = results["steps"]
    margin_mw = (steps.covered_net_load_mw - steps.net_load_mw).dropna()
    if margin_mw.empty:
        return []
    row = steps.loc[margin_mw.idxmin()]
    side = "inside" if margin_mw.min() >= 0 else "past"
    return [
        f"Step {row.step}, in hour {Timeline(results).label(row.hour)}",
        f"The net load was {number(round(abs(margin_mw.min()), 3))} MW {side} the covered one.",
    ]


def _busiest_line(results: Stored) -> list[str]:
    lines = results["lines"]
    at_limit = lines.line[at_the_limit(lines, results.summary)]
    if "security" in results.tables and len(losses := results["security"]):
        at_limit = pd.concat([at_limit, losses.line + AFTER + losses.lost_line])
    if at_limit.empty:
        return []
    hours = at_limit.value_counts().sort_index()
    return [f"Line {hours.idxmax()} was at its limit in {count(int(hours.max()), 'hour')}."]


def largest_violations(results: Stored) -> pd.DataFrame:
    """One row for each hour or step, and kind."""
    table = results["violations"]
    time = Timeline(results)
    if table.empty:
        return table
    groups = table.sort_values("amount", ascending=False, kind="stable").groupby(
        [key for key in ("hour", "step", "kind") if key in table]
    )
    rows = groups.first().assign(amount=groups.amount.sum()).drop(columns="time")
    rows["element"] += [(f" and {more} more" if more else "") for more in groups.size() - 1]
    rows = rows.nlargest(MOST_VIOLATIONS, "amount").sort_index().reset_index()
    return rows.assign(hour=rows.hour.map(time.label))


def costs_by_fuel(results: Stored) -> pd.DataFrame:
    summary = results.summary
    currency = summary.get("currency") or "currency units"
    headers = {
        "fuel": "fuel",
        "mw": "energy (MWh)",
        "cost": f"cost ({currency})",
        "fuel_burnt": "fuel burnt",
        "fuel_cost": f"of the cost, fuel ({currency})",
        "co2_t": "CO2 (t)",
        "co2_cost": f"of the cost, CO2 ({currency})",
    }
    fuels = with_fuels(results).drop(columns="hour").groupby("fuel").sum(min_count=1)
    fuels = fuels.sort_values(["cost", "mw"], ascending=False).reset_index()
    other_costs = {
        "stores and links": summary["operating_cost"] - fuels.cost.sum() - summary.get("seam_cost", 0),
        "seams": summary.get("seam_cost", 0),
        "penalties": summary["total_cost"] - summary["operating_cost"],
    }
    rows = fuels.to_dict("records")
    rows += [{"fuel": name, "cost": cost} for name, cost in other_costs.items() if abs(cost) > 0.5]
    shown = [key for key in headers if key in ("fuel", "mw", "cost") or (key in fuels and fuels[key].notna().any())]
    return pd.DataFrame(rows, columns=shown).rename(columns=headers)
