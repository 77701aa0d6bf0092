"""A saved plan: numeric arrays and a JSON header in one .npz file, with no pickle."""

import hashlib
import io
import json
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cosim.agents.protocol import Plan, PlanSummary
from cosim.errors import InputError
from cosim.readers.files import check_size
from cosim.scenario.scenario import Scenario
from cosim.system.problem import Problem

PLAN_FILE = "plan.npz"
FORMAT_VERSION = 3


def _digest(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):  # rounded, so that the last bits of another machine's arithmetic do not count
            part = [list(map(float, part.shape)), (np.round(part.astype(float), 6) + 0.0).ravel().tolist()]
        else:
            part = json.loads(json.dumps(part), parse_int=float)  # 5 and 5.0 are the same
        digest.update(json.dumps(part).encode())
    return digest.hexdigest()[:16]


def later_parts(problem: Problem) -> dict[str, Any]:
    """What a plan depends on that format 1 did not have. A part is here only if the problem makes use of it."""
    parts: dict[str, Any] = {}
    units, known, fitted = problem.system.units, problem.uncertainty, problem.fitted
    if np.isfinite(units.notice_h).any():
        parts["units' notice"] = [units.notice_h]
    if known.shortfall_mw is not None:
        parts["total shortfall"] = [known.shortfall_mw.round(3)]
    if fitted:
        parts["fitted set"] = [array.round(3) for array in (fitted.reduced.low, fitted.reduced.high, fitted.margin_mw)]
    system = problem.system
    hours = slice(problem.first_hour, problem.first_hour + problem.hours)
    links, storage = system.grid.links, system.storage
    zero_unless_used = {
        "shut-down costs": [units.shutdown_cost],
        "stores' losses, inflows and costs": [
            storage.standing_loss,
            problem.inflow_mw,
            storage.cost_per_mwh,
            storage.charge_cost_per_mwh,
        ],
        "renewables' costs": [system.sources.cost_per_mwh],
        "links' ranges, losses and costs": [
            links.limit_mw + links.low_mw,
            links.limit_mw - links.high_mw,
            links.efficiency - 1,
            links.cost_per_mwh,
        ],
        "angle limits": [np.isfinite(system.grid.angle_mw), np.nan_to_num(system.grid.angle_mw, posinf=0, neginf=0)],
    }
    parts |= {name: arrays for name, arrays in zero_unless_used.items() if any(array.any() for array in arrays)}
    if system.changes:
        parts["hourly limits and costs"] = [
            item for name, (places, values) in system.changes.series.items() for item in (name, places, values[hours])
        ]
    if "more_per_fuel" in system.changes.series:
        parts["heat rates"] = [units.fuel.at_min, units.fuel.per_mwh, units.fuel.per_start]
    if system.grid.is_contingency.any():
        parts["security"] = [system.grid.is_contingency, system.grid.emergency_mw, system.penalties.security]
    if trips := system.trips:
        parts["security against the loss of a unit"] = [
            *(trips.listed, trips.may_replace, trips.within_h, system.grid.trip_mw, system.penalties.security),
            *(units.can_add_mw(trips.within_h), system.from_rest_mw(trips.within_h)),
        ]
    if not system.reserves.spinning.all():
        parts["reserve of resting units"] = [system.reserves.spinning, units.start_h]
    if (system.grid.circuits[system.grid.is_contingency] > 1).any():
        parts["parallel circuits"] = [system.grid.circuits]
    if len(reserves := system.reserves):
        parts["reserve products"] = [
            reserves.up,
            reserves.within_h,
            reserves.shortfall_price,
            reserves.counts,
            reserves.may_give & np.append(np.ones(len(units), dtype=bool), storage.capacity_mwh > storage.min_mwh),
            np.array([system.units.rate_mw_per_h(up=False), system.units.rate_mw_per_h(up=True)]),
            problem.system_at(0).reserves.required_mw,
        ]
    if not storage.on_grid.all():
        later_share = problem.later_hours / (problem.later_hours + problem.hours)  # as format 2 shared it out
        by_hours = replace(problem, for_later_mwh=later_share * problem.state.energy_mwh)
        parts["energy for later plans"] = [by_hours.final_mwh]
    if steps := problem.steps:
        swings = [steps.swings.most_net_load_mw.round(3), steps.swings.hardest_mw(1).round(3)]
        parts["steps"] = [steps.per_hour, steps.start_steps, steps.startup_limit_mw, steps.shutdown_limit_mw, *swings]
    if problem.proved_hours < problem.hours:
        parts["proved hours"] = [problem.proved_hours]
    return parts


def fingerprint(problem: Problem) -> dict[str, str]:
    """A hash of each thing that a plan depends on. It is stored, so what goes into a hash may never change."""
    system, known, state = problem.system, problem.uncertainty, problem.state
    grid, units, storage, sources, prices = system.grid, system.units, system.storage, system.sources, system.penalties

    def fields(owner: object, names: str) -> list[Any]:
        return [getattr(owner, name) for name in names.split()]

    places = sources.injection.tocoo()
    return {
        "hours": _digest(problem.hours),
        "grid": _digest(
            *fields(grid, "buses lines from_bus to_bus mw_per_rad shift_rad limit_mw in_service"),
            grid.dc_lines,
            *fields(grid.links, "from_bus to_bus limit_mw"),
        ),
        "units": _digest(
            *fields(units, "names bus p_min_mw p_max_mw cost_at_min segment_mw segment_cost startup_costs must_run"),
            *fields(units, "ramp_up_mw ramp_down_mw startup_limit_mw shutdown_limit_mw min_up_h min_down_h"),
        ),
        "storage": _digest(
            *fields(storage, "names bus charge_mw discharge_mw min_mwh capacity_mwh final_mwh"),
            *fields(storage, "charge_efficiency discharge_efficiency"),
        ),
        "loads and renewables": _digest(sources.names, sources.curtailable, places.row, places.col, places.data),
        "forecasts": _digest(known.forecast),
        "uncertainty set": _digest(known.low, known.high, known.budget),
        "initial state": _digest(state.clock_h, state.mw, state.energy_mwh),
        "penalties": _digest(*fields(prices, "shed surplus overload curtail final_energy")),
        "known outages": _digest([fields(down, "units storage renewables lines dc_lines") for down in problem.down]),
        "reserve": _digest(problem.reserve_mw),
    } | {name: _digest(*parts) for name, parts in later_parts(problem).items()}


@dataclass(frozen=True, eq=False)
class SavedPlan:
    plan: Plan
    operator: str
    options: dict[str, Any]
    fingerprint: dict[str, str]
    format_version: int = FORMAT_VERSION

    @classmethod
    def of(cls, scenario: Scenario, plan: Plan) -> "SavedPlan":
        operator = scenario.spec.operator
        # A plan of format 1 has no horizon_h, and keeps its meaning when it is saved again.
        version = 1 if plan.summary.horizon_h is None else FORMAT_VERSION
        return cls(plan, operator.name, operator.model_extra or {}, fingerprint(scenario.first_problem()), version)

    def to_bytes(self) -> bytes:
        header = {"format_version": self.format_version, "operator": self.operator, "options": self.options}
        header |= {"fingerprint": self.fingerprint, "summary": self.plan.summary.model_dump(mode="json")}
        arrays = {f"array_{name}": np.asarray(array) for name, array in self.plan.arrays.items()}
        if objects := [name for name, array in arrays.items() if array.dtype.hasobject]:
            raise InputError(f"The plan of {self.operator} has Python objects in {objects[0]}. Use numeric arrays.")
        file = io.BytesIO()
        np.savez_compressed(file, allow_pickle=False, header=np.array(json.dumps(header)), on=self.plan.on, **arrays)
        return file.getvalue()

    @property
    def digest(self) -> str:
        return _digest(self.operator, self.plan.on, *self.plan.arrays.values())

    @classmethod
    def read(cls, path: Path) -> "SavedPlan":
        path = path / PLAN_FILE if path.is_dir() else path
        if not path.is_file():
            raise InputError(f"There is no plan at {path}. Name a folder that `cosim plan` or `cosim run` wrote.")
        try:
            check_size(path)
            with np.load(path, allow_pickle=False) as file:
                header = json.loads(str(file["header"]))
                if header["format_version"] > FORMAT_VERSION:
                    raise InputError(
                        f"{path} has format {header['format_version']}, from a newer cosim. Upgrade cosim."
                    )
                arrays = {name.removeprefix("array_"): file[name] for name in file if name.startswith("array_")}
                plan = Plan(file["on"], PlanSummary.model_validate(header["summary"]), arrays)
            return cls(plan, header["operator"], header["options"], header["fingerprint"], header["format_version"])
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{path} is damaged, or is not a plan of cosim. Make the plan again.") from None

    def as_it_was_meant(self, scenario: Scenario) -> Scenario:
        """Before format 3, parallel circuits were lost together. In format 1, every plan proved all of its hours,
        and none followed a miss."""
        if self.format_version < 3:
            scenario = scenario.with_circuits_lost_together()
        return scenario.without_rolling_defaults() if self.format_version == 1 else scenario

    def _changed_in(self, scenario: Scenario) -> list[str]:
        now = fingerprint(scenario.first_problem())
        return [part for part in self.fingerprint | now if now.get(part) != self.fingerprint.get(part)]

    def adopt(self, scenario: Scenario, label: str) -> Scenario:
        """The scenario with this plan's operator. Refuses a plan that was made for something else."""
        scenario = self.as_it_was_meant(scenario)
        changed = self._changed_in(scenario)
        if changed == ["units"] and scenario.has_only_file_fuels:
            # With the fuel apart, a start's cost can differ in its last bit from what an earlier release had.
            scenario = self.as_it_was_meant(scenario.without_file_fuels())
            changed = self._changed_in(scenario)
        if changed:
            raise InputError(
                f"The plan in {label} was made for another system: {scenario.name} differs in its "
                f"{', '.join(changed)}. Use the scenario that it was made for, or plan again."
            )
        written = scenario.written.get("operator") or {}
        same = scenario.spec.operator.name == self.operator
        if not same and (".py:" in self.operator or scenario.operator_was_chosen):  # a plan must not name code to run
            raise InputError(
                f"The plan in {label} was made by {self.operator}, not by {scenario.spec.operator.name}. "
                f"Add --operator {self.operator}, or plan again."
            )
        options = {key: value for key, value in self.options.items() if not same or key not in written}
        if same and all(scenario.spec.operator.model_dump().get(key) == value for key, value in options.items()):
            return scenario
        return self.as_it_was_meant(scenario.with_operator(self.operator, options))
