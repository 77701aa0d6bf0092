"""For dispatch in steps: each source's forecast and actuals by the step, and the settings that belong to steps.

The rest of the scenario's code sees hourly means. So the finer values wait here until the scenario is complete, and
then follow whatever has scaled their hour.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.agents.protocol import works_in_steps
from cosim.agents.registry import OperatorCode
from cosim.arrays import Floats
from cosim.history.swing_errors import SWING_DAYS
from cosim.readers.tables.series import Fine
from cosim.scenario.completing.issues import settle_issues
from cosim.schema.elements import StepValues
from cosim.schema.messages import Problems, first_few
from cosim.schema.sections import ScenarioFile
from cosim.system.smoothing import flattened, joined, resampled

PAST_DECIMALS = 3
SHOWN = 5


def as_fine(given: StepValues, is_past: bool) -> Fine:
    """Its whole hours. A past ends at the start, so it is its first values that may be left over."""
    per_hour = 60 // given.every_min
    values = np.array(given.values, dtype=float)
    spare = len(values) % per_hour
    return Fine.of((values[spare:] if is_past else values[: len(values) - spare]).reshape(-1, per_hour))


def last_hours(fine: Fine, count: int) -> Fine:
    """With gaps in front, if it has fewer."""
    missing = np.full((count, fine.rows.shape[1]), np.nan)
    return Fine(np.vstack([missing, fine.rows]), np.append(missing[:, 0], fine.means)).part(slice(len(fine.rows), None))


def _scaled(fine: Fine, hourly: Floats) -> Floats:
    """The rows of the first hours, with these means."""
    rows, means = fine.part(slice(len(hourly)))
    return np.asarray(rows * np.divide(hourly, means, out=np.ones(len(means)), where=means > 0)[:, None])


@dataclass
class FineSeries:
    """By the name of a source, and the key of its series. A number counts as given in every step."""

    ahead: dict[tuple[str, str], Fine] = field(default_factory=dict)
    past: dict[str, Fine] = field(default_factory=dict)  # the actuals up to the start
    no_actuals: list[str] = field(default_factory=list)  # a message for each file of actuals that ends by the start


def check_settings(spec: ScenarioFile, problems: Problems, notes: list[str]) -> None:
    rule = spec.uncertainty
    if rule.swing_mw is not None and rule.set == "history":
        text = "uncertainty.swing_mw cannot stand beside `set: history`, which fits that. Remove it, or use `set: box`."
        problems.add(rule, "swing_mw", text)
    for unit in spec.units or []:
        if unit.start_min and unit.notice_h != 0:
            notice = "no notice_h" if unit.notice_h is None else f"notice_h {unit.notice_h}"
            problems.add(
                unit,
                "start_min",
                f"unit {unit.name} has start_min {unit.start_min:g} and {notice}, so only a plan starts it. Set "
                "notice_h to 0 if dispatch may call it, or remove start_min.",
            )
    if spec.per_hour == 1:
        unused = ["uncertainty.swing_mw"] * (rule.swing_mw is not None)
        holds_at_rest = (spec.security and spec.security.units) or not all(item.spinning for item in spec.reserves)
        unused += ["start_min"] * (not holds_at_rest and any(unit.start_min for unit in spec.units or []))
        notes += [f"{key} is for a dispatch_every_min under 60, so it is not used." for key in unused]


def check_capacities(spec: ScenarioFile, fine: FineSeries, problems: Problems) -> None:
    """An hour's mean can be under the capacity while a step is over it."""
    for item in spec.renewables or [] if spec.per_hour > 1 else ():
        for key in (key for key in ("forecast_mw", "actual_mw") if (item.name, key) in fine.ahead):
            most_mw = fine.ahead[item.name, key].rows[: len(getattr(item, key))].max(axis=1)
            for hour in np.flatnonzero(most_mw > _capacity_mw(item) + tolerances.SAME_POINT_MW)[:1]:
                values = f"{key} {most_mw[hour]:g}, above capacity_mw {item.capacity_mw:g}, in hour {hour + 1}"
                problems.add(item, key, f"renewable {item.name} has {values}. Lower {key} or raise capacity_mw.")


def check_operator(spec: ScenarioFile, code: OperatorCode, problems: Problems) -> None:
    if not works_in_steps(code.load()):
        problems.add(
            spec,
            "dispatch_every_min",
            f"dispatch_every_min is {spec.dispatch_every_min}, but the dispatcher of {code.name} decides whole hours. "
            "Set dispatch_every_min to 60, or choose one of cosim's own operators.",
        )


def set_steps(item: Any, key: str, values: Floats, per_hour: int) -> None:
    """Give the source this series by the step, and its hourly means. Their round-off must not widen a bound."""
    means = values.reshape(-1, per_hour).mean(axis=1)
    for bound in ("low_mw", "high_mw") if key != "actual_mw" and item.low_mw else ():
        given = getattr(item, bound)
        setattr(item, bound, np.where(np.equal(given, getattr(item, key)), means, given).tolist())
    item.by_step[key] = values.tolist()
    setattr(item, key, means.tolist())


def _in_steps(item: Any, key: str, fine: Fine | None, per_hour: int) -> Floats:
    hourly = np.array(getattr(item, key))
    rows = hourly[:, None] if fine is None else _scaled(fine, hourly)
    return resampled(rows.ravel(), rows.shape[1], per_hour)


def _inside_the_bounds(item: Any, steps: Floats, forecast_key: str, per_hour: int) -> Floats:
    """These actuals, which were joined from hourly ones, flattened where they would leave the bounds of a step."""
    if item.low_mw is None:
        return steps
    hours = len(item.actual_mw)
    forecast = np.array(getattr(item, forecast_key))
    by_step = np.reshape(item.by_step.get(forecast_key, np.repeat(forecast, per_hour)), (-1, per_hour)).T
    least, most = ((bound + by_step - forecast)[:, :hours] for bound in (item.low_mw, item.high_mw))
    means = np.array(item.actual_mw)
    return flattened(means, steps.reshape(-1, per_hour).T - means, least, most).T.ravel()


def _capacity_mw(item: Any) -> float:
    capacity_mw = getattr(item, "capacity_mw", None)
    return np.inf if capacity_mw is None else float(capacity_mw)


def fill_steps(spec: ScenarioFile, sources: list[Any], fine: FineSeries, notes: list[str], warnings: list[str]) -> None:
    """Afterwards, each source that has actuals has them by the step.

    An hourly forecast holds for all of its hour if the actuals came finer, since those were set against it. Else it
    is joined as they are.
    """
    per_hour = spec.per_hour
    smoothed = []
    for item in sources:
        forecast_key = "mw" if hasattr(item, "mw") else "forecast_mw"
        forecast = fine.ahead.get((item.name, forecast_key))
        actual = fine.ahead.get((item.name, "actual_mw")) if spec.actuals == "given" else None
        keys = {"actual_mw": actual} if item.actual_mw is not None and spec.actuals == "given" else {}
        if item.issues:
            settle_issues(spec, item, is_joined=not actual)
        elif np.ptp(getattr(item, forecast_key) if forecast is None else forecast.rows) and (forecast or not actual):
            keys[forecast_key] = forecast
        for key, given in reversed(keys.items()):  # the forecast first, since the bounds move with it
            is_coarser = given is None or given.rows.shape[1] % per_hour
            if is_coarser and np.ptp(getattr(item, key) if given is None else given.rows):
                smoothed.append(item.name)
            steps = _in_steps(item, key, given, per_hour)
            if key == "actual_mw" and given is None:
                steps = _inside_the_bounds(item, steps, forecast_key, per_hour)
            set_steps(item, key, steps, per_hour)
    if smoothed:
        notes.append(
            f"These series have fewer values than there are steps, and are joined smoothly, with the same means. Real "
            f"ones would swing more: {first_few(dict.fromkeys(smoothed), SHOWN)}."
        )
    _fill_past(spec, sources, fine, warnings)


def _fill_past(spec: ScenarioFile, sources: list[Any], fine: FineSeries, warnings: list[str]) -> None:
    smoothed = []
    for item in sources:
        if item.past_actual_mw is None:
            continue
        hourly = np.array(item.past_actual_mw[-24 * SWING_DAYS :], dtype=float)
        if given := fine.past.get(item.name):
            given = last_hours(given, len(hourly))
            is_only_rounded = np.isclose(hourly, given.means, rtol=0, atol=2 * 10**-PAST_DECIMALS)
            rows = _scaled(given, np.where(is_only_rounded, given.means, hourly))
            steps = resampled(rows.ravel(), rows.shape[1], spec.per_hour)
        else:
            steps = joined(hourly, spec.per_hour)
        if given is None or given.rows.shape[1] % spec.per_hour:
            smoothed.append(item.name)
        values = np.where(np.isnan(steps), None, steps.round(PAST_DECIMALS)).tolist()  # type: ignore[call-overload]
        item.past_steps_mw = StepValues.model_construct(every_min=spec.dispatch_every_min, values=values)
    if smoothed:
        warnings.append(
            f"The history of these has fewer values than there are steps, so the swing is fitted to a smooth curve, "
            f"and a real one would pass it. Give their past actuals every {spec.dispatch_every_min} minutes: "
            f"{first_few(smoothed, SHOWN)}."
        )
