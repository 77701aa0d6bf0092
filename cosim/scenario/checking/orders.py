"""Whether a unit can follow its series of must_run and must_rest."""

import math
from collections.abc import Iterator

import numpy as np

from cosim import tolerances
from cosim.scenario.hourly import by_hour, is_always_on, unit_range
from cosim.schema.elements import Unit


def _hours_to_come_down(unit: Unit) -> float:
    """From its initial output to one from which it may stop."""
    down_mw = unit.ramp_down_mw_per_h
    usual_limit_mw = math.inf if down_mw is None else max(unit_range(unit)[0].max(), down_mw)
    too_high_mw = (unit.initial_mw or 0) - by_hour(unit.shutdown_limit_mw, usual_limit_mw)[0] - tolerances.POWER_MW
    if too_high_mw <= 0:
        return 0
    return 1 if down_mw is None else math.ceil(too_high_mw / down_mw) if down_mw else math.inf


def _first_broken_order(unit: Unit) -> tuple[str, int] | None:
    """Its key and hour. Only the longest time on, and the longest off, matter of all the ways to reach an hour."""
    runs, rests = np.broadcast_arrays(by_hour(unit.must_run), by_hour(unit.must_rest))
    clock = unit.initial_h or (math.inf if runs[0] or unit.initial_mw else -math.inf)
    on_h, off_h = max(clock, 0), max(-clock, 0)  # 0: it cannot be so
    first_stop = _hours_to_come_down(unit)
    for hour in range(len(runs)):
        may_start, may_stop = off_h >= max(unit.min_down_h, 1), on_h >= max(unit.min_up_h, 1) and hour >= first_stop
        on_h = 0 if rests[hour] else on_h + 1 if on_h else int(may_start)
        off_h = 0 if runs[hour] else off_h + 1 if off_h else int(may_stop)
        if not on_h and not off_h:
            return "must_rest" if rests[hour] else "must_run", hour + 1
    return None


def order_faults(unit: Unit) -> Iterator[tuple[str, str]]:
    if not unit.in_service or not (unit.must_rest or isinstance(unit.must_run, list)):
        return
    if unit.must_rest and is_always_on(unit):
        yield "must_rest", "has must_rest, but is always on. Remove it, or give a planned outage under `events`."
    elif unit.must_rest and unit.notice_h == 0:
        yield "must_rest", "has must_rest and notice_h 0, but only a plan can stop it in time. Remove notice_h."
    elif broken := _first_broken_order(unit):
        key, hour = broken
        times = f"min_up_h {unit.min_up_h}, min_down_h {unit.min_down_h}"
        text = f"{key.replace('_', ' ')} in hour {hour}, but cannot, by its state before hour 1, {times}, its ramp"
        yield key, f"{text} and its orders until then. Change one."
