"""When plans are made, how far they reach, and how many of their hours are proved."""

from typing import Any

from cosim import input_limits
from cosim.schema.messages import Problems
from cosim.schema.sections import ScenarioFile

LOOK_AHEAD_H = 12
LEAST_OVERLAP_H = 4  # proved past the next plan even if no unit needs notice, so that ramps and stores are ready for it


def cadence(spec: ScenarioFile) -> tuple[int, int]:
    """horizon_h and replan_every_h, with their defaults."""
    horizon, every = spec.operator.horizon_h, spec.operator.replan_every_h
    if every is None:
        every = horizon if horizon and (horizon >= spec.hours or horizon < 24) else 24
    if horizon is None:
        horizon = every if every >= spec.hours else min(max(24, every + LOOK_AHEAD_H), input_limits.HORIZON_H)
        if spec.operator.replan_every_h is None and spec.hours < 24:
            horizon = every = spec.hours
    return horizon, every


def is_rolling(spec: ScenarioFile) -> bool:
    return spec.hours > cadence(spec)[1]


def longest_notice_h(spec: ScenarioFile) -> int:
    """A unit that must run is never called."""
    return max((unit.notice_h or 0 for unit in spec.units or [] if unit.must_run is not True), default=0)


def rolling_defaults(spec: ScenarioFile) -> dict[str, Any]:
    """The defaults of proof_h and replan_on_miss."""
    horizon, every = cadence(spec)
    if spec.uncertainty.set != "history" or not is_rolling(spec):
        return {"proof_h": horizon, "replan_on_miss": False}
    return {"proof_h": min(every + max(longest_notice_h(spec), LEAST_OVERLAP_H), horizon), "replan_on_miss": True}


def check_cadence(spec: ScenarioFile, problems: Problems) -> None:
    horizon, every = cadence(spec)
    proof = spec.operator.proof_h
    if every > horizon:
        text = f"operator.replan_every_h is {every}, past horizon_h {horizon}. Raise horizon_h to at least {every}."
        problems.add(spec.operator, "replan_every_h", text)
    if proof is not None and proof < (kept := min(every, spec.hours)):
        text = f"operator.proof_h is {proof}, but a plan is kept for {kept} hours, and each of those needs its proof."
        fix = f"Raise proof_h to at least {kept}, or lower replan_every_h."
        problems.add(spec.operator, "proof_h", f"{text} {fix}")


def fill_cadence(spec: ScenarioFile, notes: list[str]) -> None:
    """Write out the defaults, and say where one plan may leave the next without the units that it needs."""
    settings = spec.operator
    horizon, every = settings.horizon_h, settings.replan_every_h = cadence(spec)
    for key, default in rolling_defaults(spec).items():
        if getattr(settings, key) is None:
            setattr(settings, key, default)
    proof = settings.proof_h or horizon
    notice = longest_notice_h(spec)
    if proof > horizon:
        notes.append(f"proof_h is {proof}, past horizon_h, so all {horizon} hours of a plan are proved.")
    if not is_rolling(spec):
        return
    if horizon < every + notice:
        notes.append(
            f"A plan looks {horizon - every} h past the next, but a unit needs {notice} h of notice, so in some hours "
            f"no plan can start it. Raise horizon_h to {every + notice}."
        )
    elif proof < every + notice:
        notes.append(
            f"A plan is proved {proof - every} h past the next, but a unit needs {notice} h of notice, so some of its "
            f"starts rest on the sketch of the far hours. Raise proof_h to {every + notice}."
        )
    if every == horizon:
        notes.append("horizon_h equals replan_every_h, so no plan looks past the hours that it keeps.")
