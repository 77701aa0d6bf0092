"""The traces of a study. Each depends on the seed and its own number alone, so any worker can make any of them."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from cosim import input_limits
from cosim.arrays import Floats
from cosim.csv_text import unescape
from cosim.errors import InputError
from cosim.history.fitting import Fit
from cosim.history.traces import extreme, sampled
from cosim.readers.tables.files import read_table
from cosim.readers.tables.table import fold
from cosim.scenario.scenario import Scenario
from cosim.schema.elements import TableFile
from cosim.schema.messages import nearest
from cosim.studies.traces.in_steps import StepTraces
from cosim.system.sets.traces import draw_trace
from cosim.system.sets.uncertainty import Uncertainty
from cosim.system.smoothing import joined

KINDS = ("sampled", "extreme", "wide")


@dataclass(frozen=True, eq=False)
class TraceSet:
    kind: str  # one of KINDS, or "file" or "actual"
    count: int
    factor: float = 1.5  # how far past the set `wide` reaches
    worst_path: Floats | None = None

    def __post_init__(self) -> None:
        if self.kind not in (*KINDS, "file", "actual"):
            raise InputError(f"The kind of trace is {self.kind}, which is not known. {nearest(self.kind, KINDS)}")
        if not 1 <= self.count <= input_limits.TRACES:
            raise InputError(f"The number of traces is {self.count:,}. Ask for 1 to {input_limits.TRACES:,}.")
        if not 1 <= self.factor <= 100:
            raise InputError(f"The factor of wide traces is {self.factor:g}. Give one from 1 to 100.")

    def has_own_outages(self, scenario: Scenario) -> bool:
        """The actual series goes with the run's outages."""
        return scenario.draws_outages and self.kind != "actual"


class TraceMaker:
    def __init__(self, scenario: Scenario, traces: TraceSet) -> None:
        self._scenario, self._traces = scenario, traces
        self._set: Uncertainty = scenario.uncertainty.window(0, scenario.hours)
        self._sources, self._given = scenario.system.sources, self._set
        self._steps = StepTraces(scenario) if not scenario.time.is_hourly else None
        if scenario.fitter:  # each plan has a set of its own; this one only gives directions their scale
            outline = scenario.planning.first_problem.uncertainty
            width = (outline.high - outline.low).max(axis=0)
            forecast = self._set.forecast
            high = np.minimum(forecast + width, self._sources.capacity_mw)
            self._set = replace(self._set, low=np.maximum(forecast - width, 0), high=high)

    @cached_property
    def _first_fit(self) -> Fit:
        return self._scenario.planning.fit(self._set.forecast[:0])

    def _fit(self, past: Floats) -> Fit:
        scenario = self._scenario
        if scenario.fitter and self._steps:  # the hours alone; their steps come afterwards
            hours = min(scenario.spec.operator.replan_every_h or 1, scenario.hours - len(past))
            return scenario.fitter.fit(
                past, [scenario.system.grid.network()] * hours, np.ones((hours, past.shape[1]), dtype=bool)
            )
        return scenario.planning.fit(past) if len(past) else self._first_fit

    def random(self, number: int, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._scenario.spec.seed, purpose, number])

    def trace(self, number: int) -> Floats:
        """Traces count from 1."""
        if self._traces.kind == "actual":
            return self._scenario.actual
        if self._traces.kind == "extreme":
            return self._extreme(number)
        random = self.random(number, 3)
        drawn = given = draw_trace(self._given, self._sources.renewables, random)
        if fitter := self._scenario.fitter:
            drawn = fitter.walk(len(given), lambda fit, first: sampled(fit, given[first:], random), self._fit)
        forecast = self._set.forecast
        if self._steps:
            drawn, forecast = self._steps.sampled(drawn, random), self._steps.sets.forecast
        if self._traces.kind == "wide":
            stretched = forecast + self._traces.factor * (drawn - forecast)
            return np.asarray(np.clip(stretched, 0, self._sources.capacity_mw))
        return drawn

    def _vertices(self, directions: Floats) -> Floats:
        directions = np.broadcast_to(directions, self._set.forecast.shape)
        return np.array([self._set[hour].farthest(direction) for hour, direction in enumerate(directions)])

    @cached_property
    def _line_directions(self) -> Floats:
        """How each source loads each line when the units make up for it. The most exposed lines come first."""
        system = self._scenario.system
        network = system.grid.network()
        units = system.units
        share = np.bincount(units.bus, units.p_max_mw, len(network.island)) / (units.p_max_mw.sum() or 1)
        unbalanced = self._sources.injection.toarray() - np.outer(share, self._sources.net_injection)
        loading = network.flow_change(np.vstack([unbalanced, self._sources.counted]))
        limits = system.grid.limits
        size_mw = np.append(
            network.limit_mw[: len(system.grid.lines)], np.abs([limits.least, limits.most]).min(axis=0) + 1
        )
        exposure = np.abs(loading) @ (self._set.high - self._set.low).max(axis=0) / size_mw
        return loading[np.argsort(-exposure, kind="stable")[: int((exposure > 0).sum())]]

    def _extreme(self, number: int) -> Floats:
        """The first is the plan's worst path, as far as that goes."""
        random = self.random(number, 4)
        directions = np.broadcast_to(self._directions(number, random), self._set.forecast.shape).copy()
        if self._steps:
            return self._steps.extreme(number, directions, random)
        worst = (
            self._traces.worst_path[: len(directions)] if number == 1 and self._traces.worst_path is not None else None
        )
        if fitter := self._scenario.fitter:
            if worst is not None:
                directions[: len(worst)] = worst - self._first_fit.outline.forecast[: len(worst)]
            return fitter.walk(len(directions), lambda fit, first: extreme(fit, directions[first:], random), self._fit)
        trace = self._vertices(directions)
        if worst is not None:
            trace[: len(worst)] = worst
        return trace

    def _directions(self, number: int, random: np.random.Generator) -> Floats:
        """The two corners, and jumps between them; then random vertices, jumps and lines in turn."""
        hours = len(self._set)
        net = self._sources.net_injection
        if number <= 5:
            zigzag = (-1.0) ** np.arange(hours)[:, None]
            return np.asarray(net * (-1, -1, 1, zigzag, -zigzag)[number - 1])
        turn, form = divmod(number - 6, 3)
        if form == 0 and len(self._line_directions):
            line, side = divmod(turn, 2)
            later_round, line = divmod(line, len(self._line_directions))
            flips = random.choice([-1, 1], (hours, 1)) if later_round else 1
            return np.asarray(self._line_directions[line] * (-1) ** side * flips)
        if form == 1:
            corner = net if turn % 2 else random.standard_normal(len(net))
            return np.asarray(corner * random.choice([-1, 1], (hours, 1)))
        return random.standard_normal(self._set.forecast.shape)

    def with_other_future(self, trace: Floats, first: int) -> Floats:
        """The trace up to row `first`, and from there the corner of the set that is farthest from it."""
        corners = [self._vertices(side * self._sources.net_injection) for side in (-1, 1)]
        ends = [self._scenario.time.by_step(corner)[first:] for corner in corners]
        return np.vstack([trace[:first], max(ends, key=lambda end: np.abs(end - trace[first:]).sum())])


def read_traces(path: Path, scenario: Scenario) -> Floats:
    """(traces, steps, N) from the columns trace, hour or step, and one for each source that leaves its forecast."""
    table = read_table(TableFile(file=str(path)), "trace")
    names = scenario.system.sources.names
    labels = [str(cell).strip() for cell in table.cells("trace")]
    by_step = not scenario.time.is_hourly and table.has("step")
    word, count = ("step", scenario.hours * scenario.time.per_hour) if by_step else ("hour", scenario.hours)
    order = {label: position for position, label in enumerate(dict.fromkeys(labels))}
    rows = np.full((len(order), count), -1)
    for row, (label, when) in enumerate(zip(labels, table.numbers(word), strict=True)):
        if when is None or when % 1 or when < 1:
            raise InputError(f"{table.where(row)}: {word} is {when}. Give a whole number, counted from 1.")
        if when <= count:
            if rows[order[label], int(when) - 1] >= 0:
                raise InputError(f"{table.where(row)}: trace {label} has {word} {when:g} twice. Keep one.")
            rows[order[label], int(when) - 1] = row
    for trace, when in np.argwhere(rows < 0)[:1].tolist():
        raise InputError(f"{path}: trace {list(order)[trace]} has no {word} {when + 1}. Add that row.")
    traces = np.tile(scenario.steps.sets.forecast[: scenario.hours * scenario.time.per_hour], (len(order), 1, 1))
    sources = {fold(name): position for position, name in enumerate(names)}
    for header in (header for header in table.headers if fold(header) not in ("trace", "hour", word, "time", "")):
        if (source := sources.get(fold(unescape(header)))) is None:
            raise InputError(f"{path}: the column {header} names no renewable or load. {nearest(header, names)}")
        values = np.array(table.numbers(header), dtype=float)
        capacity = scenario.system.sources.capacity_mw[source]
        for row in np.flatnonzero(~((values >= 0) & (values <= capacity)))[:1].tolist():
            shown = "empty" if np.isnan(values[row]) else f"{values[row]:g}"
            raise InputError(f"{table.where(row)}: {header} is {shown}. Give MW from 0 to its capacity, {capacity:g}.")
        traces[:, :, source] = values[rows] if by_step else joined(values[rows].T, scenario.time.per_hour).T
    return traces
