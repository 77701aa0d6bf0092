"""A checked scenario."""

import copy
import hashlib
import json
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from cosim.agents.protocol import Operator, OperatorOptions
from cosim.agents.registry import OperatorCode
from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.garbage import no_garbage_collection
from cosim.installed import check_pandas
from cosim.resolved_files import as_yaml
from cosim.scenario.building.beginning import build_state
from cosim.scenario.building.steps import ScenarioSteps, step_actuals, time_grid
from cosim.scenario.building.system import build_fitter, build_forecasts, build_outages, build_system
from cosim.scenario.checking.elements import check_events
from cosim.scenario.checking.magnitudes import penalty_warnings
from cosim.scenario.checking.services import security_warnings
from cosim.scenario.completing.by_step import set_steps
from cosim.scenario.completing.drawing import drawn_outages
from cosim.scenario.completing.issues import change_issues
from cosim.scenario.describing import facts_of
from cosim.scenario.loading import anchor_operator, override
from cosim.scenario.notebook import as_table
from cosim.scenario.planning import Planning
from cosim.scenario.resolve import resolve
from cosim.scenario.segments import segments_of
from cosim.schema.elements import Event
from cosim.schema.messages import Problems
from cosim.schema.origins import Located
from cosim.system.sets.forecasts import Issued

SPENT_KEYS = {"extends", "add", "unit_table", "load_profile", "synthetic", "edits", "scale", "draw_outages"}


class Scenario:
    """Made by cosim.load or cosim.build. Public: name, hours, assumptions, warnings, changed, describe and to_yaml."""

    @no_garbage_collection()
    def __init__(self, written: Located, net: Any = None) -> None:
        """Raises InputError with every problem that can be found."""
        check_pandas()
        resolved = resolve(written, net)
        spec = resolved.spec
        self.name: str = Path(written.origin.file).name
        self.hours: int = spec.hours
        self.spec, self.operator_code, self.network = spec, resolved.operator_code, resolved.network
        self.written, self.net = written, net
        self.system = build_system(spec)
        self.warnings: list[str] = [
            *resolved.warnings,
            *security_warnings(spec, self.system.grid),
            *penalty_warnings(self.system),
        ]
        self.assumptions: list[str] = self.warnings + resolved.assumptions[len(resolved.warnings) :]
        self.draws_outages = resolved.drawn_outages is not None
        drawn = set(map(id, resolved.drawn_outages or ()))
        self._given_events = [event for event in spec.events if id(event) not in drawn]
        self.fitted_box = resolved.fitted_box
        self.deviations, self._no_actuals = resolved.deviations, resolved.no_actuals
        self.notes_on_actuals = resolved.notes_on_actuals
        self.time = time_grid(spec)
        self._actual = step_actuals(spec)
        self.initial_state = build_state(spec)
        self._take_forecasts()
        self._take_outages()

    def _take_forecasts(self) -> None:
        self.forecasts = build_forecasts(self.spec)
        self.uncertainty = self.forecasts.in_force
        self.fitter = build_fitter(self.spec, self.system, self.forecasts)
        self.steps = ScenarioSteps(self.spec, self.system, self.forecasts, self.fitter)

    def _take_outages(self) -> None:
        self.outages = build_outages(self.spec, len(self.uncertainty))
        known = self.spec, self.system, self.forecasts, self.fitter, self.steps
        self.planning = Planning(*known, self.initial_state, self.outages)

    def require_actuals(self) -> None:
        if self._no_actuals:
            raise InputError(*self._no_actuals)

    @property
    def actual(self) -> Floats:
        """(steps, N). A trace has a row for each step, and a step is an hour unless the scenario says otherwise."""
        self.require_actuals()
        return self._actual

    @cached_property
    def stores(self) -> list[dict[str, Any]]:
        """As the resolved scenario has them, less their series."""
        return [store.model_dump(exclude={"inflow_mw", "max_mwh"}) for store in self.spec.storage or []]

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

    def _with(self, **sections: Any) -> "Scenario":
        twin = copy.copy(self)
        vars(twin).pop("input_hash", None)
        twin.spec = self.spec.model_copy(update=sections)
        return twin

    def _with_own_sources(self, changed: Iterable[int]) -> "Scenario":
        """A twin in which these sources may be changed."""
        sources, renewables = self.spec.sources, self.system.sources.renewables
        for source in changed:
            sources[source] = sources[source].shallow_copy()
        return self._with(renewables=sources[:renewables], loads=sources[renewables:])

    def with_events(self, events: list[Event]) -> "Scenario":
        """The same scenario with these outages, without reading it again."""
        twin = self._with(events=events)
        check_events(twin.spec, problems := Problems(self.name))
        problems.raise_any()
        twin._take_outages()
        return twin

    def with_issues(self, issued: Mapping[int, Issued], past: Floats) -> "Scenario":
        """Likewise, with these forecasts by source. They differ from its own only after the steps of `past`."""
        twin = self._with_own_sources(issued)
        for source, own in issued.items():
            change_issues(twin.spec, twin.spec.sources[source], own)
        twin._take_forecasts()
        twin._take_outages()
        if self.fitter and twin.fitter:
            hourly = self.time.means(past[: len(past) - len(past) % self.time.per_hour])
            twin.fitter.take_steering(self.fitter.steering_along(hourly), hourly)
        return twin

    def with_actuals(self, trace: Floats) -> "Scenario":
        """Likewise. It ends where this trace does."""
        hours = self.time.hour_of(len(trace))
        events = [event for event in self.spec.events if event.planned or event.hour <= hours]
        twin = self._with_own_sources(range(trace.shape[1]))._with(hours=hours, events=events)
        for item, values in zip(twin.spec.sources, trace.T, strict=True):
            set_steps(item, "actual_mw", values, self.time.per_hour)
            if self.time.is_hourly:
                item.by_step.clear()
        twin.hours, twin._actual, twin._no_actuals = hours, trace, []
        return twin

    def describe(self) -> str:
        """What the scenario holds, in a few lines."""
        title, facts = facts_of(self.name, self.spec, self.system, self.uncertainty)
        return "\n".join([title, *(f"  {key:<12}{text}" for key, text in facts.items())])

    def _repr_html_(self) -> str:
        return as_table(*facts_of(self.name, self.spec, self.system, self.uncertainty))

    def __repr__(self) -> str:
        return f"<cosim.Scenario {facts_of(self.name, self.spec, self.system, self.uncertainty)[0]}>"

    def to_yaml(self) -> str:
        """The inline form, with every default, derived value and actual series. Running it gives the same result."""
        return as_yaml(self.inline())

    def inline(self, for_traces: bool = False) -> dict[str, Any]:
        """`for_traces`, outages are still to be drawn, so that a study of it gives each trace its own."""
        if for_traces and self.draws_outages:
            return self.with_events(self._given_events).inline() | {"draw_outages": True}
        inline = self.spec.model_dump(mode="json", exclude_none=True, exclude=SPENT_KEYS)
        for written, item in zip([*inline["renewables"], *inline["loads"]], self.spec.sources, strict=True):
            for key, values in item.by_step.items():
                written[key] = {"every_min": self.spec.dispatch_every_min, "values": values}
        return inline

    @cached_property
    def input_hash(self) -> str:
        """Of the resolved scenario, and of the code of an operator from a file."""
        text = self.spec.model_dump_json(exclude_none=True, exclude=SPENT_KEYS) + (self.operator_code.text or "")
        if not self.time.is_hourly:
            text += json.dumps([item.by_step for item in self.spec.sources], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    @property
    def operator_was_chosen(self) -> bool:
        """Whether an override, and not the file, names the operator."""
        origin = self.spec.operator.origin("name")
        return origin is not None and origin.file == "--set operator.name"

    def new_operator(self) -> Operator[Any]:
        return self.operator_code.load()(self.options)

    @property
    def options(self) -> OperatorOptions:
        return self.operator_code.load().options_type.model_validate(self.spec.operator.model_extra)
