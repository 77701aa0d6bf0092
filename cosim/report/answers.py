"""The three answers at the top of a run's report, and the tables behind them."""

import pandas as pd

from cosim.checks.findings import AFTER
from cosim.report.fuels import with_fuels
from cosim.report.limit_figures import loading_percent
from cosim.report.style import number
from cosim.report.timeline import Timeline
from cosim.results.stored import Stored
from cosim.results.summary import count

MOST_VIOLATIONS, AT_LIMIT = 20, 99.9


def safe(results: Stored) -> list[str]:
    summary = results.summary
    lines = [
        f"No: {count(summary['violations'], 'violation')}" if summary["violations"] else "Yes: nothing was violated"
    ]
    if summary["shed_mwh"]:
        lines.append(f"{number(summary['shed_mwh'])} MWh of load was shed.")
    if "hours_guaranteed" in summary:
        lines.append(f"The proof was in force in {summary['hours_guaranteed']:,} of {count(summary['hours'], 'hour')}.")
    return lines


def cost(results: Stored) -> list[str]:
    summary, load = results.summary, results["buses"].load_mw.sum()
    lines = [f"{number(summary['total_cost'])} {summary.get('currency') or ''}".strip()]
    if (penalties := summary["total_cost"] - summary["operating_cost"]) > 0.005:
        lines.append(f"{number(penalties)} of it is penalties.")
    return lines + (
        [f"Operating cost: {summary['operating_cost'] / (load or 1):,.2f} for each MWh of load."] if load > 0 else []
    )


def tight(results: Stored) -> list[str]:
    hours = results["hours"].set_index("hour")
    lines = results["lines"]
    found = []
    if "shortfall_mw" in hours and len(room := (hours.covered_shortfall_mw - hours.shortfall_mw).dropna()):
        side = "inside" if room.min() >= 0 else "past"
        found += [
            f"Hour {Timeline(results).label(room.idxmin())}",
            f"The shortfall was {number(round(abs(room.min()), 3))} MW {side} the covered one.",
        ]
    full = lines.line[loading_percent(lines) >= AT_LIMIT]
    if "security" in results.tables and len(losses := results["security"]):
        full = pd.concat([full, losses.line + AFTER + losses.lost_line])
    if len(times := full.value_counts().sort_index().nlargest(1)):
        found.append(f"Line {times.index[0]} was at its limit in {count(int(times.iloc[0]), 'hour')}.")
    if short := results.summary.get("reserve_shortfall_mwh"):
        found.append(f"{number(short)} MWh of reserve was short.")
    return found or ["No line reached its limit"]


def largest_violations(results: Stored) -> pd.DataFrame:
    """One row for each hour and kind."""
    table = results["violations"]
    time = Timeline(results)
    if table.empty:
        return table
    groups = table.sort_values("amount", ascending=False, kind="stable").groupby(["hour", "kind"])
    rows = groups.first().assign(amount=groups.amount.sum()).drop(columns="time")
    rows["element"] += [(f" and {more} more" if more else "") for more in groups.size() - 1]
    rows = rows.nlargest(MOST_VIOLATIONS, "amount").sort_index().reset_index()
    return rows.assign(hour=rows.hour.map(time.label))


def costs_by_fuel(results: Stored) -> pd.DataFrame:
    summary, rows = results.summary, with_fuels(results).groupby("fuel")[["mw", "cost"]].sum()
    rows = rows.sort_values(["cost", "mw"], ascending=False).reset_index()
    rest = {
        "stores and links": summary["operating_cost"] - rows.cost.sum(),
        "penalties": summary["total_cost"] - summary["operating_cost"],
    }
    lines = [*rows.to_numpy().tolist(), *([name, None, value] for name, value in rest.items() if abs(value) > 0.5)]
    return pd.DataFrame(
        lines, columns=["fuel", "energy (MWh)", f"cost ({summary.get('currency') or 'currency units'})"]
    )
