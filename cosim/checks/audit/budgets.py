"""Recheck each unit's energy against its limit and its minimum, period by period."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby

from cosim.checks.audit.ledger import Ledger
from cosim.checks.files import Item, RunFiles, in_hour


def _periods(run: RunFiles, kind: str) -> Iterator[tuple[list[int], float]]:
    """The hours or steps of each, and the share of the whole period that they are."""
    if kind == "run":
        yield list(run.hours), 1.0
        return
    start = datetime.fromisoformat(str(run.scenario.get("start", "2024-01-01")))  # that was a Monday
    form = {"day": "%Y-%j", "week": "%G-%V", "month": "%Y-%m"}[kind]
    for name, own in groupby(run.hours, lambda step: f"{start + timedelta(hours=run.hour_of(step) - 1):{form}}"):
        steps = list(own)
        first = start + timedelta(hours=run.hour_of(steps[0]) - 1)
        days = sum(f"{first + timedelta(days=days):{form}}" == name for days in range(-31, 32))
        yield steps, len(steps) * run.step_h / (24 * days)


def _could_give_mw(run: RunFiles, unit: Item, step: int) -> float:
    """As far as was known before the run."""
    now, hour = in_hour(unit, step), run.hour_of(step)
    planned = [event for event in run.scenario["events"] if event["planned"] and event["outage"] == unit["name"]]
    is_out = any(0 <= hour - event["hour"] < event.get("duration_h", math.inf) for event in planned)
    return 0.0 if is_out else float(now["p_max_mw"])


def book_budgets(run: RunFiles, ledger: Ledger, unit: Item, rows: list[Item]) -> None:
    """A limit is passed by what is given after it is used up. A minimum is missed by what is forgone once the rest of
    the period could not make up for it."""
    if "energy_limit_mwh" not in unit and not unit.get("energy_min_mwh"):
        return
    for steps, share in _periods(run, unit.get("energy_period", "run")):
        given_mwh = [run.step_h * float(rows[step - 1]["mw"]) for step in steps]
        _book(ledger, "energy_limit", unit, steps, given_mwh, unit.get("energy_limit_mwh", math.inf))
        if unit.get("energy_min_mwh"):
            could_mwh = [run.step_h * _could_give_mw(run, unit, step) for step in steps]
            forgone_mwh = [could - given for could, given in zip(could_mwh, given_mwh, strict=True)]
            _book(ledger, "energy_min", unit, steps, forgone_mwh, math.fsum(could_mwh) - share * unit["energy_min_mwh"])


def _book(ledger: Ledger, kind: str, unit: Item, steps: list[int], drawn_mwh: list[float], left_mwh: float) -> None:
    for step, mwh in zip(steps, drawn_mwh, strict=True):
        if mwh > left_mwh:
            ledger.violations[step, kind, unit["name"]] = mwh - left_mwh
        left_mwh = max(left_mwh - mwh, 0)
