"""The cause of each violation, in words: what happened, and what stood in the way."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.checks.findings import LIMIT, Finding
from cosim.dispatch import binding_limits
from cosim.errors import surviving_solver_trouble
from cosim.policies.step_reach import StepLimits
from cosim.schema.messages import first_few
from cosim.simulation.window import Window
from cosim.system.state import Down

OF_THE_HOUR = ("shed", "surplus", "overload", "angle", "insecure", "link_schedule", "energy_limit", "energy_min", LIMIT)
OF_CHECKS = {
    "ac_": "The plan uses a DC model, which has no voltages, reactive power or losses.",
    "n1_": "The plan does not guard against this loss at this rating. The key `security` makes it do so.",
    "flow_": "pandapower does not confirm this flow.",
}
IN_AC = {
    "ac_no": "The AC power flow has no solution, so this dispatch has only the losses that were last found.",
    "ac_": "Dispatch does not choose voltages. Change a set-point, or add reactive power nearby.",
    "imbalance": "Dispatch and the AC power flow did not come to agree.",
    "flow_mismatch": "Dispatch and the AC power flow did not come to agree.",
}
PAST_THE_ALLOWANCE = "The losses, or a line's room, were past the allowance."
OF_THE_OPERATOR = "The operator's decision broke this limit of the plant."
OF_SHEDDING = {
    "": "penalty",
    binding_limits.RAMP: "ramp",
    binding_limits.START_TIME: "start time",
    binding_limits.LINE: "line",
    binding_limits.LIMIT: "limit",
}
IN_WORDS = {
    binding_limits.RAMP: "a ramp",
    binding_limits.START_TIME: "the time that a start takes",
    binding_limits.NOTICE: "a notice",
    binding_limits.MIN_DOWN: "a least down time",
    binding_limits.MIN_OUTPUT: "a least output",
    binding_limits.LINE: "a line",
    binding_limits.LIMIT: "a limit",
}


def _mw(value: float) -> str:
    return f"{value:,.0f} MW" if value >= 100 else f"{value:.3g} MW"


def _sources(names: Sequence[str], off_mw: Floats, of: str) -> str:
    """Those that are off, the furthest first."""
    order = [at for at in np.argsort(-np.abs(off_mw), kind="stable") if abs(off_mw[at]) > tolerances.POWER_MW]
    return first_few(
        [f"{names[at]} {_mw(abs(off_mw[at]))} {'over' if off_mw[at] > 0 else 'under'} {of}" for at in order]
    )


def _weather(window: Window, hour: int) -> str:
    """How the realisation left the set, or the part of it that is proved."""
    problem = window.problem
    status = window.statuses[hour]
    real = window.realisation[hour]
    sources = problem.system.sources
    known = problem.uncertainty[hour]
    shown = np.ones(len(real), dtype=bool)
    shown[list(window.down[hour].renewables)] = False  # the outage is named
    usable = np.where(sources.curtailable, np.minimum(real, known.forecast), real)
    errors = _sources(sources.names, (usable - known.forecast) * shown, "its forecast")
    if status.covered or not errors:
        return ""
    if status.in_set:
        share = window.guarantee.shares[hour]
        proof = "this hour has no proof" if np.isnan(share) else f"the proof covers {share:.0%} of the set"
        return f"Inside the set, but {proof}: {errors}."
    if outside := _sources(sources.names, (usable - np.clip(usable, known.low, known.high)) * shown, "its bound"):
        return f"Outside the set: {outside}."
    if np.isfinite(known.budget) and (used := np.abs(known.errors(usable)).sum()) > known.budget:
        return f"Outside the set, with errors of {used:.3g} for a budget of {known.budget:g}: {errors}."
    reduced = problem.reduced()
    shortest = (
        reduced.sets.highest_net_load(hour)
        if problem.fitted is None
        else problem.fitted.lift(hour, reduced.sets.highest_net_load(hour))
    )
    if (short := float((shortest - real) @ sources.net_injection)) > tolerances.POWER_MW:
        return f"Outside the set, by {_mw(short)} of total shortfall: {errors}."
    return f"Outside the set, by the sources together, through {status.missed_by}: {errors}."


def _swing(window: Window, step: int) -> str:
    """How a step left what was proved for it."""
    done, sources = window.done[step], window.problem.system.sources
    if done.status.covered:
        return ""
    where = "Inside the set" if done.status.in_set else "Outside the set"
    if done.proof is None:
        return f"{where}, and this step had no proof."
    real = window.realisation[step]
    most_mw, least_mw = done.proof.covered.limits_mw(sources)
    errors = _sources(sources.names, real - done.proof.covered.centre, "what was expected")
    past = {
        "rose": -sources.net_injection @ real - most_mw,
        "fell": least_mw + sources.net_injection @ (real * ~sources.curtailable),
    }
    moved = [f"the net load {way} {_mw(mw)} past the proof" for way, mw in past.items() if mw > tolerances.POWER_MW]
    return f"{where}, and {moved[0] if moved else 'not covered by the proof'}{': ' if errors else ''}{errors}."


def _outages(window: Window, step: int) -> str:
    system = window.problem.system
    plant = {"units": system.units.names, "storage": system.storage.names, "renewables": system.sources.names}

    def names(down: Down) -> list[str]:
        every = plant | {"lines": system.grid.lines, "dc_lines": system.grid.dc_lines}
        return [found[position] for kind, found in every.items() for position in getattr(down, kind)]

    known = names(window.problem.down[window.time.hour_of(step)])
    sudden = [name for name in names(window.down[step]) if name not in known]
    found = [
        f"{words} {first_few(out)}."
        for words, out in (("Unannounced outage of", sudden), ("Known outage of", known))
        if out
    ]
    return " ".join(found)


def _happened(window: Window, hour: int) -> str:
    """In steps, `hour` is a step."""
    allowance = "" if window.statuses[hour].within_allowance else PAST_THE_ALLOWANCE
    if not window.time.is_hourly:
        return " ".join(filter(None, (_swing(window, hour), _outages(window, hour), allowance))) or "BROKEN PROMISE."

    def events(hour: int) -> list[str]:
        return list(filter(None, (_weather(window, hour), _outages(window, hour))))

    words = events(hour) + [allowance] * bool(allowance)
    status = window.statuses[hour]
    surprises = [at for at in range(hour) if not window.statuses[at].as_planned or _weather(window, at)]
    if surprises and not status.began_safe and status.as_planned and not _weather(window, hour):
        words.append(f"This follows hour {window.first + surprises[-1] + 1}. {' '.join(events(surprises[-1]))}")
    return " ".join(words) or ("The plan does not cover this hour." if not status.guaranteed else "BROKEN PROMISE.")


def _in_the_way(window: Window, hour: int, blocked: binding_limits.BindingLimits) -> str:
    if not blocked.remains(()):
        return "The plant could have avoided it: dispatch kept to its plan, or found the penalty cheaper."
    storage = window.problem.system.storage
    level = dict(
        zip(storage.names, window.energy_mwh[hour] - (storage.min_mwh + storage.capacity_mwh) / 2, strict=True)
    )
    found = []
    for kind, names in blocked.found().items():
        words = IN_WORDS.get(kind) or ("a full store" if names and level[names[0]] > 0 else "an empty store")
        found.append(f"{words} ({first_few(names)})" if names else words)
    if blocked.remains(binding_limits.KINDS):
        spilled = window.decision.surplus_mw[hour].sum() > window.decision.shed_mw[hour].sum()
        found.append("no load for what must be taken" if spilled else "no capacity")
    return f"In the way: {'; '.join(found) or 'several limits together'}."


class Causes:
    """The violations of one step's dispatch share theirs."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self._blocked = cache(self._binding_limits)
        self._of_dispatch = cache(self._explain_dispatch)

    @cached_property
    def _limits_mw(self) -> Floats:
        problem, on = self._window.problem, self._window.plan.on
        return StepLimits(problem, on).mw if problem.steps else problem.units.limits_mw(on)

    def _binding_limits(self, step: int) -> binding_limits.BindingLimits:
        window = self._window
        seen, in_ac = window.done[step].seen, window.done[step].ac
        seen = replace(seen, realisation=in_ac.carried, ac=in_ac.correction) if in_ac else seen
        return binding_limits.BindingLimits(window.problem, window.plan.on[seen.hour], self._limits_mw[step], seen)

    def _explain_dispatch(self, step: int) -> str:
        obstacle = "The solver could not tell what stood in the way."
        with surviving_solver_trouble():
            obstacle = _in_the_way(self._window, step, self._blocked(step))
        return f"{_happened(self._window, step)} {obstacle}"

    def of(self, found: Finding) -> str:
        step = found.step - self._window.first_step
        if found.kind in OF_THE_HOUR:
            return self._of_dispatch(step)
        if found.kind == "unreplaced":
            return f"{_happened(self._window, step)} The others could not replace it in time, within the lines' limits."
        if found.kind in ("final_energy", "min_energy", "max_energy"):
            way = "discharge" if found.kind == "max_energy" else "charge"
            return f"{_happened(self._window, step)} The store did not {way} in time."
        known = [*(IN_AC.items() if self._window.is_ac else ()), *OF_CHECKS.items()]
        return next((words for start, words in known if found.kind.startswith(start)), OF_THE_OPERATOR)

    def of_shedding(self, step: int) -> str:
        """In a word: the limits are lifted one after another, and this is the one that ends the violations."""
        with surviving_solver_trouble():
            lifted: list[str] = []
            for kind, word in OF_SHEDDING.items():
                lifted.append(kind)
                if not self._blocked(step).remains(lifted):
                    return word
            return "capacity"
        return "unknown"
