"""Recheck each unit's energy against its limit and its minimum, period by period."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby

from cosim.checks.audit.ledger import Ledger
from cosim.checks.files import RunFiles, in_hour
from cosim.checks.findings import LIMIT
from cosim.checks.rows import Item


def periods(run: RunFiles, kind: str, section: str, name: str) -> Iterator[tuple[list[int], float, float]]:
    """Those in and near the segment: the hours or steps of each, the share of the whole period that they are with those
    of earlier runs, and what those runs added to the sum of this element."""
    earlier = run.earlier.get(section, {}).get(name)
    for steps, share in _own_periods(run, kind):
        yield (
            (steps, min(share + earlier["share"], 1), earlier["total"])
            if earlier and steps[0] == 1
            else (steps, share, 0)
        )


def _own_periods(run: RunFiles, kind: str) -> Iterator[tuple[list[int], float]]:
    if kind == "run":
        yield list(run.all_hours), 1.0
        return
    if kind == "hour":
        yield from (
            (list(run.hours[first : first + run.per_hour]), 1.0) for first in range(0, len(run.hours), run.per_hour)
        )
        return
    no_calendar = datetime(2024, 1, 1) + timedelta(hours=run.earlier.get("after_h", 0))  # from a Monday
    start = datetime.fromisoformat(str(run.scenario.get("start", no_calendar)))
    form = {"day": "%Y-%j", "week": "%G-%V", "month": "%Y-%m"}[kind]
    month = 32 * 24 * run.per_hour
    nearby = run.all_hours[max(run.hours.start - 1 - month, 0) : run.hours.stop - 1 + month]
    changes = {int(hour): forward_h for hour, forward_h in run.scenario.get("clock_changes", {}).items()}

    def on_the_clock(step: int) -> datetime:
        hour = run.hour_of(step)
        return start + timedelta(hours=hour - 1 + sum(by for when, by in changes.items() if when <= hour))

    for name, own in groupby(nearby, lambda step: f"{on_the_clock(step):{form}}"):
        steps = list(own)
        days = sum(f"{on_the_clock(steps[0]) + timedelta(days=days):{form}}" == name for days in range(-31, 32))
        skipped_h = sum(by for when, by in changes.items() if steps[0] <= run.first_step_of(when) <= steps[-1])
        yield steps, len(steps) * run.step_h / (24 * days - skipped_h)


def could_give_mw(run: RunFiles, unit: Item, step: int) -> float:
    """As far as was known before the run."""
    now, hour = in_hour(unit, step), run.hour_of(step)
    planned = [event for event in run.scenario["events"] if event["outage"] == unit["name"] and event["planned"]]
    planned = [event for event in planned if event.get("duration_known", True)]
    is_out = any(0 <= hour - event["hour"] < event.get("duration_h", math.inf) for event in planned)
    return 0.0 if is_out or now.get("must_rest") else float(now["p_max_mw"])


def book_quotas(run: RunFiles, ledger: Ledger, unit: Item, rows: list[Item]) -> None:
    """A limit is passed by what is given after it is used up. A minimum is missed by what is forgone once the rest of
    the period could not make up for it."""
    if "energy_limit_mwh" not in unit and not unit.get("energy_min_mwh"):
        return
    for period, share, before_mwh in periods(run, unit.get("energy_period", "run"), "energy", unit["name"]):
        steps = [step for step in period if step in run.hours]
        if not steps:
            continue
        given_mwh = {step: run.step_h * float(rows[run.place(step)]["mw"]) for step in steps}
        if "energy_limit_mwh" in unit:
            left_mwh = unit["energy_limit_mwh"] - before_mwh
            book_draws(run, ledger, ("energy_limit", unit["name"]), period, given_mwh, left_mwh)
        if unit.get("energy_min_mwh"):
            could_mwh = {step: run.step_h * could_give_mw(run, unit, step) for step in period}
            forgone_mwh = {step: could_mwh[step] - given_mwh[step] for step in steps}
            spare_mwh = before_mwh + math.fsum(could_mwh.values()) - share * unit["energy_min_mwh"]
            book_draws(run, ledger, ("energy_min", unit["name"]), period, forgone_mwh, spare_mwh)


def book_draws(
    run: RunFiles,
    ledger: Ledger,
    key: tuple[str, str],
    period: list[int],
    drawn_mwh: dict[int, float],
    whole_mwh: float,
) -> None:
    """`key` has the kind and the name. A period that began before the segment has what the seam left it."""
    left_mwh = max(whole_mwh, 0) if period[0] in run.hours else float(run.begins_with[key]["after_mwh"])
    for step, mwh in drawn_mwh.items():
        if mwh > left_mwh:
            violation = (step, LIMIT if key[0].startswith(LIMIT) else key[0], key[1])
            ledger.violations[violation] = ledger.violations.get(violation, 0) + mwh - left_mwh
        left_mwh = max(left_mwh - mwh, 0)
    if period[-1] not in run.hours:
        ledger.ends[key] = {"before_mwh": left_mwh}
