"""A checked scenario."""

import copy
import hashlib
import json
from collections.abc import Mapping
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cosim.agents.protocol import Operator, OperatorOptions
from cosim.agents.registry import OperatorCode
from cosim.arrays import Bools, Floats
from cosim.history.fitting import Fit
from cosim.history.steering import Steering
from cosim.installed import check_pandas
from cosim.scenario import build, build_steps
from cosim.scenario.budget_shares import energy_for_later_mwh
from cosim.scenario.budgets import budgets_of
from cosim.scenario.completion import check_events
from cosim.scenario.drawing import drawn_outages
from cosim.scenario.loading import anchor_operator, override
from cosim.scenario.magnitudes import penalty_warnings
from cosim.scenario.notebook import as_table
from cosim.scenario.resolve import resolve
from cosim.scenario.segments import segments_of
from cosim.scenario.timeline import sources_of
from cosim.scenario.trips import known_from
from cosim.scenario.writing import as_yaml
from cosim.schema.elements import Event
from cosim.schema.messages import Problems
from cosim.schema.origins import Located
from cosim.system.problem import Problem
from cosim.system.smoothing import means_of
from cosim.system.state import Down, Outage, State, availability

SPENT_KEYS = {"extends", "add", "unit_table", "load_profile", "synthetic", "edits", "scale", "draw_outages"}


class Scenario:
    """Made by cosim.load or cosim.build. Public: name, hours, assumptions, warnings, changed, describe and to_yaml."""

    def __init__(self, written: Located, net: Any = None) -> None:
        """Raises InputError with every problem that can be found."""
        check_pandas()
        resolved = resolve(written, net)
        spec = resolved.spec
        self.name: str = Path(written.origin.file).name
        self.hours: int = spec.hours
        self.spec, self.operator_code, self.network = spec, resolved.operator_code, resolved.network
        self.written, self.net = written, net
        self.system = build.build_system(spec)
        self.warnings: list[str] = resolved.warnings + penalty_warnings(self.system)
        self.assumptions: list[str] = self.warnings + resolved.assumptions[len(resolved.warnings) :]
        self.uncertainty = build.build_uncertainty(spec)
        self.fitter = build.build_fitter(spec, self.system, self.uncertainty)
        self.draws_outages = resolved.drawn_outages is not None
        drawn = set(map(id, resolved.drawn_outages or ()))
        self._given_events = [event for event in spec.events if id(event) not in drawn]
        self.fitted_box = resolved.fitted_box
        self.per_hour = spec.per_hour
        self.steps = build_steps.ScenarioSteps(spec, self.system, self.uncertainty, self.fitter)
        # (steps, N). A trace has a row for each step, and a step is an hour unless the scenario says otherwise.
        self.actual = build_steps.step_actuals(spec)
        self.budgets = budgets_of(spec)
        self.initial_state = build.build_state(spec)
        self.outages = build.build_outages(spec, len(self.uncertainty))

    def __getstate__(self) -> dict[str, Any]:
        """A problem in steps holds factorisations, which cannot travel to a worker."""
        return {key: value for key, value in vars(self).items() if key != "_first_problem" or self.per_hour == 1}

    @cached_property
    def stores(self) -> list[dict[str, Any]]:
        """As the resolved scenario has them, less their series."""
        return [store.model_dump(exclude={"inflow_mw"}) for store in self.spec.storage or []]

    def changed(self, changes: Mapping[str, Any]) -> "Scenario":
        """The scenario with these dotted keys set, read and checked again."""
        written = copy.deepcopy(self.written)
        for key, value in changes.items():
            override(written, key, value)
        return Scenario(written, self.net)

    def with_operator(self, name: str, options: Mapping[str, Any]) -> "Scenario":
        """The scenario with another operator. The options that only its own operator knows stay behind."""
        written = copy.deepcopy(self.written)
        if name != self.spec.operator.name:
            known = OperatorCode.find(anchor_operator(name, Path.cwd())).load().options_type.model_fields
            for key in set(self.spec.operator.model_extra or {}) - set(known):
                (written.get("operator") or {}).pop(key, None)
        for key, value in {"name": name, **options}.items():
            override(written, f"operator.{key}", value)
        return Scenario(written, self.net)

    def with_unbroken_traces(self) -> "Scenario":
        """For a study that draws or reads traces."""
        if len(segments_of(self.spec)) == 1:
            return self
        return self.with_warning("`segments` is for the actual series. Each other trace is played unbroken.")

    def with_warning(self, warning: str) -> "Scenario":
        twin = copy.copy(self)
        twin.warnings, twin.assumptions = [*self.warnings, warning], [warning, *self.assumptions]
        return twin

    def events_of_trace(self, number: int) -> list[Event]:
        """With `draw_outages`, each trace of a study has outages of its own in place of the run's."""
        return self._given_events + drawn_outages(self.spec, number)

    def with_events(self, events: list[Event]) -> "Scenario":
        """The same scenario with these outages, without reading it again."""
        twin = copy.copy(self)
        vars(twin).pop("_first_problem", None)
        vars(twin).pop("input_hash", None)
        twin.spec = self.spec.model_copy(update={"events": events})
        check_events(twin.spec, problems := Problems(self.name))
        problems.raise_any()
        twin.outages = build.build_outages(twin.spec, len(self.uncertainty))
        return twin

    def describe(self) -> str:
        """What the scenario holds, in a few lines."""
        title, facts = self._facts()
        return "\n".join([title, *(f"  {key:<12}{text}" for key, text in facts.items())])

    def _repr_html_(self) -> str:
        return as_table(*self._facts())

    def __repr__(self) -> str:
        return f"<cosim.Scenario {self._facts()[0]}>"

    def _facts(self) -> tuple[str, dict[str, str]]:
        system = self.system
        uncertainty = self.uncertainty.window(0, self.hours)
        renewables = system.sources.renewables
        stores = system.storage.capacity_mwh[system.storage.on_grid]
        load = -uncertainty.forecast[:, renewables:] @ system.sources.net_injection[renewables:]
        share = uncertainty.forecast[:, :renewables].sum() / (load.sum() or np.inf)
        operator = self.spec.operator
        start = f" from {self.time_of(0)}" if self.spec.start else ""
        grid = system.grid
        facts = {
            "grid": f"{len(grid.buses)} buses, {len(grid.lines)} lines, {len(grid.dc_lines)} DC lines",
            "units": f"{len(system.units)}, with {system.units.p_max_mw.sum():,.0f} MW",
            "storage": f"{len(stores)}, with {stores.sum():,.0f} MWh",
            "load": f"{load.min():,.0f} to {load.max():,.0f} MW",
            "renewables": f"{renewables}, forecast at {share:.0%} of the load's energy",
            "set": self.set_in_words(),
            "operator": f"{operator.name}, {operator.horizon_h} h ahead every {operator.replan_every_h} h"
            + self._rolling_words(),
            "dispatch": f"every {self.spec.dispatch_every_min} minutes" if self.per_hour > 1 else "",
            "segments": self._segment_words(),
            "outages": str(len(self.spec.events)),
            "security": self._security_words(),
            "reserves": ", ".join(system.reserves.names),
        }
        return f"{self.name}: {self.hours} hours{start}", {key: text for key, text in facts.items() if text}

    def _segment_words(self) -> str:
        if (given := self.spec.segments) is None:
            return ""
        return f"{len(segments_of(self.spec))}, of {given.length_h} h after a warm-up of {given.warm_up_h} h"

    def _security_words(self) -> str:
        trips, lines = self.system.trips, self.system.grid.is_contingency.sum()
        guarded = [f"{lines} lines"] if self.spec.security and (lines or not trips) else []
        guarded += [f"{trips.listed.sum()} units, each replaced in {60 * trips.within_h:g} minutes"] if trips else []
        return f"the loss of any one of {' or '.join(guarded)}" if guarded else ""

    def _rolling_words(self) -> str:
        settings = self.spec.operator
        words = ""
        if settings.replan_on_miss:
            words += " and after each miss"
        if settings.proof_h and settings.horizon_h and settings.proof_h < settings.horizon_h:
            words += f", with proof_h {settings.proof_h}"
        return words

    def to_yaml(self) -> str:
        """The inline form, with every default, derived value and actual series. Running it gives the same result."""
        return as_yaml(self._inline)

    def to_yaml_for_traces(self) -> str:
        """As `to_yaml`, but outages are still to be drawn, so that a study of it gives each trace its own."""
        if not self.draws_outages:
            return self.to_yaml()
        return as_yaml(self.with_events(self._given_events)._inline | {"draw_outages": True})

    @property
    def _inline(self) -> dict[str, Any]:
        inline = self.spec.model_dump(mode="json", exclude_none=True, exclude=SPENT_KEYS)
        for written, item in zip([*inline["renewables"], *inline["loads"]], sources_of(self.spec), strict=True):
            for key, values in item.by_step.items():
                written[key] = {"every_min": self.spec.dispatch_every_min, "values": values}
        return inline

    @cached_property
    def input_hash(self) -> str:
        """Of the resolved scenario, and of the code of an operator from a file."""
        text = self.spec.model_dump_json(exclude_none=True, exclude=SPENT_KEYS) + (self.operator_code.text or "")
        if self.per_hour > 1:
            text += json.dumps([item.by_step for item in sources_of(self.spec)], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    @property
    def operator_was_chosen(self) -> bool:
        """Whether an override, and not the file, names the operator."""
        origin = self.spec.operator.origin("name")
        return origin is not None and origin.file == "--set operator.name"

    def set_in_words(self) -> str:
        uncertainty = self.uncertainty.window(0, self.hours)
        count = int((uncertainty.high > uncertainty.low).any(axis=0).sum())
        if self.fitter:
            times = "hours" if self.per_hour == 1 else "steps"
            return f"a set that is fitted to hold {100 * self.spec.uncertainty.reliability:g} % of the {times}"
        if not count:
            return "the forecast alone"
        down, up = (
            float(gap.sum(axis=1).max())
            for gap in (uncertainty.forecast - uncertainty.low, uncertainty.high - uncertainty.forecast)
        )
        box = f"a box over {count} source{'s' if count > 1 else ''}"
        box += f", up to {down:,.0f} MW under and {up:,.0f} MW over the forecast"
        if uncertainty.shortfall_mw is not None:
            box += f", and short by {uncertainty.shortfall_mw.max():,.0f} MW in total at most"
        if self.per_hour > 1 and self.spec.uncertainty.swing_mw is not None:
            box += f", with a swing of {self.spec.uncertainty.swing_mw:,.0f} MW in a step"
        return box if np.isinf(uncertainty.budget) else f"{box}, with a budget of {uncertainty.budget:g}"

    def time_of(self, hour: float) -> str:
        """So many hours after the start, at the offset of `start`. Empty without a start."""
        start = self.spec.start
        if start is None:
            return ""
        fixed = type(start).fromisoformat(start.isoformat())
        return (fixed + timedelta(minutes=round(60 * hour))).isoformat(timespec="minutes")

    def new_operator(self) -> Operator[Any]:
        return self.operator_code.load()(self.options)

    @property
    def options(self) -> OperatorOptions:
        return self.operator_code.load().options_type.model_validate(self.spec.operator.model_extra)

    def _when_outages_are_known(self) -> list[tuple[int, bool]]:
        return known_from(self.outages, self.system.trips, self.spec.operator.replan_on_event)

    def outages_known_at(self, first: int) -> list[Outage]:
        return [
            outage
            for outage, (hour, _) in zip(self.outages, self._when_outages_are_known(), strict=True)
            if hour <= first
        ]

    def next_plan_at(self, first: int) -> int:
        """After the plan of this hour, unless a miss brings one sooner."""
        every = self.spec.operator.replan_every_h or self.hours
        for_outages = [hour for hour, has_a_plan in self._when_outages_are_known() if has_a_plan and hour > first]
        return min((first // every + 1) * every, self.hours, *for_outages)

    def _known_outages(self, first: int) -> tuple[Down, ...]:
        settings = self.spec.operator
        end = min(first + (settings.horizon_h or self.hours), len(self.uncertainty))
        known = self.outages_known_at(first)
        return tuple(Down.at(hour, known) for hour in range(first, end))

    def outages_seen_in(self, hour: int, hours: range) -> tuple[Down, ...]:
        """Those of these hours that are planned, or have begun by this one."""
        seen = [outage for outage in self.outages if outage.planned or outage.first <= hour]
        return tuple(Down.at(each, seen) for each in hours)

    def _at_work(self, down: tuple[Down, ...]) -> Bools:
        return np.array([availability(len(self.system.sources), hour.renewables) for hour in down])

    def fit(self, past: Floats) -> Fit:
        """With `set: history`: the set of a plan that follows these steps."""
        assert self.fitter is not None
        first = len(past) // self.per_hour
        down = self._known_outages(first)
        networks = [self.system.grid.network(hour.lines) for hour in down]
        steps = self.steps.within_the_hour(past, networks)
        return self.fitter.fit(means_of(past, self.per_hour), networks, self._at_work(down), steps)

    def steering(self) -> list[Steering]:
        """Of the fitted set after each day of the actual series, as far as this process has worked it out."""
        return self.fitter.steering_along(means_of(self.actual, self.per_hour)) if self.fitter else []

    def take_steering(self, by_day: list[Steering]) -> None:
        """What `steering` gave in another process."""
        if self.fitter:
            self.fitter.take_steering(by_day, means_of(self.actual, self.per_hour))

    def problem(
        self, past: Floats, state: State, last_errors: Floats | None = None, last_on: Bools | None = None
    ) -> Problem:
        """What is known after the realisations `past`, (steps so far, N)."""
        settings = self.spec.operator
        first = len(past) // self.per_hour
        down = self._known_outages(first)
        fitted = None
        uncertainty = self.uncertainty.window(first, first + len(down))
        if self.fitter:
            fit = self.fit(past)
            uncertainty, fitted = fit.outline, fit.fitted
        if settings.narrow_set and last_errors is not None:
            uncertainty = uncertainty.narrowed(last_errors)
        uncertainty = uncertainty.times(self._at_work(down))
        reserve = None if self.spec.reserve_mw is None else np.array(self.spec.reserve_mw)[first : first + len(down)]
        every = settings.replan_every_h or self.hours
        kept = every - first % every
        kept *= first + kept < self.hours
        known = self.system, uncertainty, state, down, reserve, first, self.spec.seed
        outages = self.outages_known_at(first)
        hours = range(first, first + len(down))
        for_later = energy_for_later_mwh(self.system, self.uncertainty, self.budgets, outages, state.energy_mwh, hours)
        problem = Problem(*known, kept, last_on, fitted, settings.proof_h, for_later_mwh=for_later)
        return problem if self.per_hour == 1 else self.steps.added_to(problem, past, Down.at(first - 1, self.outages))

    def first_problem(self) -> Problem:
        return self._first_problem

    @cached_property
    def _first_problem(self) -> Problem:
        return self.problem(self.actual[:0], self.initial_state)
