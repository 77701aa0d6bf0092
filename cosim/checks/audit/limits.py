"""Recheck limits.csv: each of the user's sums, from the elements' own tables, against its bounds."""

import math

import numpy as np

from cosim.arrays import Floats
from cosim.checks.audit.ledger import CELL_ROUND_OFF, MONEY, Ledger
from cosim.checks.audit.payments import SELLERS, sold_mw
from cosim.checks.audit.quotas import book_draws, could_give_mw, periods
from cosim.checks.audit.units import Course
from cosim.checks.files import Faults, RunFiles, mismatches, number, outside, value_in
from cosim.checks.findings import LIMIT
from cosim.checks.rows import Item
from cosim.tolerances import AUDIT_MW, POWER_MW


class _Terms:
    """By the key of a limit and the name in it: what it is in each hour or step. Fuel and CO2 are for each hour."""

    def __init__(self, run: RunFiles) -> None:
        self._run = run
        self._values: dict[tuple[str, str], Floats] = {}
        names = [line["name"] for line in run.grid["lines"] + run.grid["dc_lines"]]
        for name, rows in run.by_element("lines", "line", names).items():
            self._values["flow", name] = np.array([number(row["flow_mw"]) for row in rows])
        for section, label, column in SELLERS:
            for item, rows in run.elements(section, label):
                self._values["output", item["name"]] = np.array([sold_mw(row, column) for row in rows])
        for unit, rows in run.elements("units", "unit"):
            self._values["running", unit["name"]] = np.array([float(row["on"]) for row in rows])
            figures = [fuel for _, fuel in Course(run, unit, rows).costs()]
            for key, column in (("co2", "co2_t"), ("fuel", "fuel_burnt")):
                self._values[key, unit["name"]] = np.array([each.get(column, 0) for each in figures]) / run.step_h

    def _factors(self, limit: Item) -> dict[tuple[str, str], float]:
        found = {(key, name): factor for key in ("flow", "output", "running") for name, factor in limit[key].items()}
        for unit in self._run.scenario["units"]:
            if limit.get("co2") == "all" or unit["name"] in limit.get("co2", ()):
                found["co2", unit["name"]] = 1
            if "fuel" in unit and unit["fuel"] in np.ravel(limit.get("fuel", [])).tolist():
                found["fuel", unit["name"]] = 1
        return found

    def sum_of(self, limit: Item) -> tuple[Floats, float]:
        """With about the most that 1 MW adds to it, by which its round-off grows."""
        factors = self._factors(limit)
        total = sum((factor * self._values[key] for key, factor in factors.items()), np.zeros(len(self._run.hours)))
        burning = [key for key in factors if key[0] in ("co2", "fuel")]
        per_mw = [self._values[key].max() / max(self._values["output", key[1]].max(), 1) for key in burning]
        return total, max(1.0, *map(abs, factors.values()), *per_mw)


def limit_faults(run: RunFiles, by_hour: RunFiles, ledger: Ledger) -> Faults:
    terms = _Terms(run)
    hourly = by_hour.by_element("limits", "limit", [limit["name"] for limit in run.scenario["limits"]])
    for limit, rows in run.elements("limits", "limit"):
        name = limit["name"]
        values, size = terms.sum_of(limit)
        expected = {"value": values.copy()} | {
            key: np.array([value_in(limit.get(key, math.nan), step) for step in run.hours]) for key in ("min", "max")
        }
        margin = size * AUDIT_MW
        if "period" in limit:
            _book_periods(run, ledger, limit, expected)
            margin += size * CELL_ROUND_OFF * run.hours.stop * len(run.scenario["units"])
        else:
            past = np.fmax(expected["min"] - values, values - expected["max"])
            ledger.violations |= {
                (step, LIMIT, name): mw for step, mw in zip(run.hours, np.nan_to_num(past), strict=True)
            }
        ledger.limit_margins[name] = 2 * size * POWER_MW + margin - size * AUDIT_MW
        yield from _row_faults(run, limit, rows, expected, margin)
        yield from _hourly_faults(run, limit, rows, hourly[name], expected, values, margin)


def _hourly_faults(
    run: RunFiles,
    limit: Item,
    steps: list[Item],
    hours: list[Item],
    expected: dict[str, Floats],
    added: Floats,
    margin: float,
) -> Faults:
    """Each hour against its steps, of which there may be one. `added` is what a step adds to a period in an hour."""
    prices = np.array([number(row["price"]) for row in steps])
    by_hour = {key: each.reshape(-1, run.per_hour) for key, each in expected.items()}
    own = {key: each[:, -1] if "period" in limit else each.mean(axis=1) for key, each in by_hour.items()}
    own["price"], rents = (each.reshape(-1, run.per_hour).mean(axis=1) for each in (prices, prices * np.abs(added)))
    for place, row in enumerate(hours):
        where = f"limit {limit['name']}, hour {row['hour']}"
        yield from mismatches(where, row, {key: each[place] for key, each in own.items()}, margin)
        money = MONEY + np.nan_to_num(own["price"][place]) * margin + CELL_ROUND_OFF * np.abs(added).max()
        yield from mismatches(where, row, {"congestion_rent": rents[place]}, money)


def _row_faults(run: RunFiles, limit: Item, rows: list[Item], expected: dict[str, Floats], margin: float) -> Faults:
    """More room saves nothing away from the bounds. A period's price looks ahead, so it is only held to its sign."""
    for place, row in enumerate(rows):
        where, own = (
            f"limit {limit['name']}, {run.word} {row['hour']}",
            {key: each[place] for key, each in expected.items()},
        )
        yield from mismatches(where, row, own, margin)
        may_bind = "period" in limit or own["value"] < own["min"] + margin or own["value"] > own["max"] - margin
        if row["price"] and outside(float(row["price"]), 0, math.inf if may_bind else 0):
            yield f"{where}: its price is {row['price']}, {'under 0' if may_bind else 'though it has room'}"


def _book_periods(run: RunFiles, ledger: Ledger, limit: Item, expected: dict[str, Floats]) -> None:
    """The value becomes the sum so far in its period, and a part of a period gets its share of the minimum."""
    name, amounts = limit["name"], run.step_h * expected["value"]
    for period, share, earlier in periods(run, limit["period"], "limits", name):
        if not (steps := [step for step in period if step in run.hours]):
            continue
        places = list(map(run.place, steps))
        before = earlier if period[0] in run.hours else ledger.totals.limit_sums[name]
        expected["value"][places] = before + np.cumsum(amounts[places])
        ledger.totals.limit_sums[name] = expected["value"][places[-1]]
        expected["min"][places] *= share
        given = dict(zip(steps, amounts[places].tolist(), strict=True))
        if "max" in limit:
            book_draws(run, ledger, ("limit_max", name), period, given, expected["max"][places[0]] - earlier)
        if "min" in limit:
            could = {step: run.step_h * _could_add(run, limit, step) for step in period}
            forgone = {step: could[step] - given[step] for step in steps}
            spare = earlier + math.fsum(could.values()) - expected["min"][places[0]]
            book_draws(run, ledger, ("limit_min", name), period, forgone, spare)


def _could_add(run: RunFiles, limit: Item, step: int) -> float:
    total = 0.0
    for unit in (unit for unit in run.scenario["units"] if unit["in_service"]):
        emits = limit.get("co2") == "all" or unit["name"] in limit.get("co2", ())
        per_mw = limit["output"].get(unit["name"], 0) + (unit.get("co2_t_per_mwh", 0) if emits else 0)
        if per_mw or unit["name"] in limit["running"]:
            most_mw = could_give_mw(run, unit, step)
            total += per_mw * most_mw + (limit["running"].get(unit["name"], 0) if most_mw > 0 else 0)
    return total
