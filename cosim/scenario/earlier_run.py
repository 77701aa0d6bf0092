"""The folder that `begin_from` names: whether this scenario can follow it, and how it ended."""

import json
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from cosim.csv_text import read_csv
from cosim.errors import InputError
from cosim.resolved_files import read_values
from cosim.scenario.building.quotas import Period, begins_a_period, limit_periods, unit_periods
from cosim.schema.elements import StepValues
from cosim.schema.messages import SINGULAR, first_few
from cosim.schema.sections import Beginning, ScenarioFile, SoFar, UnitState
from cosim.system.time_grid import TimeGrid

PLANT = {  # what makes two scenarios one system. All else may change from one run to the next, and so may any series
    "units": (
        *("bus", "p_min_mw", "p_max_mw", "ramp_up_mw_per_h", "ramp_down_mw_per_h"),
        *("min_up_h", "min_down_h", "notice_h", "start_min", "energy_period"),
    ),
    "storage": ("bus", "charge_mw", "discharge_mw", "capacity_mwh", "charge_efficiency", "discharge_efficiency"),
    "renewables": ("bus",),
    "loads": ("bus",),
    "grid.lines": ("from_bus", "to_bus", "x_pu"),
    "grid.dc_lines": ("from_bus", "to_bus"),
    "limits": ("period", "output", "running", "co2", "fuel"),
}


def _when(time: datetime | None) -> str:
    return time.isoformat(timespec="minutes") if time else "no date"


class EarlierRun:
    """It reads only what the folders of every release have, and `handover` if that is there."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        if not (folder / "summary.json").is_file():
            how = "is not finished" if (folder / ".progress").exists() else "holds no results"
            raise InputError(f"begin_from is {folder}, which {how}. Name the folder of a finished run.")
        try:
            summary = json.loads((folder / "summary.json").read_bytes())
            if (command := summary["command"]) != "run":
                raise InputError(f"begin_from is {folder}, which holds the results of {command}. Name those of a run.")
            self.spec = ScenarioFile.model_validate(read_values(folder))
        except (OSError, ValueError, KeyError, TypeError, AttributeError, yaml.YAMLError):
            raise InputError(f"begin_from is {folder}, whose files are damaged. Restore it, or run it again.") from None
        self.handover: dict[str, Any] = summary.get("handover", {})
        self._time = TimeGrid(1 / self.spec.per_hour)
        for item in self.spec.sources:
            for key in (key for key in (item.forecast_key, "actual_mw") if isinstance(getattr(item, key), StepValues)):
                item.by_step[key] = getattr(item, key).values
                setattr(item, key, self._time.means(np.array(item.by_step[key])).tolist())

    @property
    def end(self) -> datetime | None:
        """A start with no offset is on the wall clock, and so is its end."""
        start, hours = self.spec.start, self.spec.hours
        if start is None:
            return None
        changes = {} if start.tzinfo else self.spec.clock_changes or {}
        return start + timedelta(hours=hours + sum(by for hour, by in changes.items() if hour <= hours + 1))

    def time_faults(self, spec: ScenarioFile) -> Iterator[tuple[str, str]]:
        if spec.start != self.end:
            fix = f"Set start to {_when(self.end)}" if self.end else "Give that run a `start`"
            text = f"start is {_when(spec.start)}, but {self.folder} ends at {_when(self.end)}"
            yield "start", f"{text}. {fix}, or begin from another folder."
        if spec.per_hour != self.spec.per_hour:
            text = (
                f"dispatch_every_min is {spec.dispatch_every_min}, but {self.folder} has {self.spec.dispatch_every_min}"
            )
            yield "dispatch_every_min", f"{text}. Keep that, or begin from another folder."

    def differences(self, spec: ScenarioFile) -> Iterator[str]:
        """Of the two systems. A limit may come or go, since a new one has no sum yet."""
        for section, keys in PLANT.items():
            noun = SINGULAR[section.removeprefix("grid.")]
            now, then = ({item.name: item for item in each.elements(section)} for each in (spec, self.spec))
            for one, other, where in ((now, then, "here"), (then, now, "there")) if section != "limits" else ():
                if lone := [name for name in one if name not in other]:
                    yield f"{noun} {first_few(lone)} only {where}"
            for name in (name for name in now if name in then):
                for key in keys if section != "limits" or now[name].period or then[name].period else ():
                    here, there = getattr(now[name], key), getattr(then[name], key)
                    is_a_series = key.endswith("_mw") and list in (type(here), type(there))
                    if here != there and not is_a_series:
                        yield f"{key} of {noun} {name} is {here} here and {there} there"

    def _column(self, table: pd.DataFrame, label: str, column: str, rows: int) -> pd.DataFrame:
        """A row for each hour or step, and a column for each element."""
        when = "step" if "step" in table else "hour"
        found = table.pivot(index=when, columns=label, values=column).astype(float)
        if len(table) and (len(found) != rows or found.isna().any(axis=None)):
            raise ValueError(column)
        return found

    @cached_property
    def _units(self) -> dict[str, pd.DataFrame]:
        table = read_csv(self.folder / ("units.csv" if self._time.is_hourly else "unit_steps.csv"))
        return {key: self._column(table, "unit", key, self.spec.hours * self.spec.per_hour) for key in ("on", "mw")}

    def _unit_states(self) -> Iterator[tuple[str, UnitState]]:
        per_hour, before = self.spec.per_hour, self.spec.begin_from
        for unit in self.spec.elements("units"):
            name = unit.name
            on, mw = self._units["on"][name].to_numpy() > 0, float(self._units["mw"][name].iloc[-1])
            sign = 1 if on[-1] else -1
            steps = int(np.append(on[::-1] != on[-1], True).argmax())
            if steps == len(on):
                steps += max(round(sign * per_hour * (before.units[name].clock_h if before else unit.initial_h)), 0)
            left = {
                key: self.handover[key][name]
                for key in ("planned_on", "due_steps")
                if name in self.handover.get(key, ())
            }
            yield name, UnitState(clock_h=sign * steps / per_hour, mw=self.handover.get("mw", {}).get(name, mw), **left)

    def _open_period(self, periods: list[Period], kind: str, later: ScenarioFile) -> Period | None:
        """This run's last one, if the later run goes on in it. Joined runs are one `run`."""
        last = next(period for period in periods if period.hours.stop == self.spec.hours)
        begins_anew = kind == "hour" or (kind != "run" and begins_a_period(later, kind))
        return None if begins_anew else last

    def _energies(self, later: ScenarioFile) -> Iterator[tuple[str, SoFar]]:
        for unit in later.elements("units"):
            if unit.energy_limit_mwh is None and unit.energy_min_mwh is None:
                continue
            if period := self._open_period(unit_periods(self.spec, unit), unit.energy_period, later):
                mw = self._units["mw"][unit.name].to_numpy()[period.hours.start * self.spec.per_hour :]
                yield unit.name, SoFar(total=period.before + float(mw.sum()) * self._time.step_h, share=period.share)

    def _limit_sums(self, later: ScenarioFile) -> Iterator[tuple[str, SoFar]]:
        limits = [limit for limit in self.spec.limits if limit.period]
        table = read_csv(self.folder / "limits.csv") if limits else None
        for limit in (limit for limit in limits if limit.name in [own.name for own in later.limits]):
            if period := self._open_period(limit_periods(self.spec, limit), limit.period or "run", later):
                total = self._column(table, "limit", "value", self.spec.hours)[limit.name].iloc[-1]
                yield limit.name, SoFar(total=float(total), share=period.share)

    def beginning(self, later: ScenarioFile) -> Beginning:
        """For a scenario of the same system, which is complete but for this."""
        after_h = self.spec.hours + (self.spec.begin_from.after_h if self.spec.begin_from else 0)
        later = later.model_copy(update={"begin_from": Beginning(after_h=after_h)})
        try:
            levels = self._column(read_csv(self.folder / "storage.csv"), "storage", "energy_mwh", self.spec.hours)
            stored_mwh = {name: float(levels[name].iloc[-1]) for name in levels} | self.handover.get("stored_mwh", {})
            sums: dict[str, Any] = {"energy": dict(self._energies(later)), "limits": dict(self._limit_sums(later))}
            units, errors = dict(self._unit_states()), self.handover.get("errors", {})
            return Beginning(after_h=after_h, units=units, stored_mwh=stored_mwh, errors=errors, **sums)
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"begin_from is {self.folder}, whose tables are damaged. Restore it, or run it again."
            ) from None
