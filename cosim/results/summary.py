"""What every summary.json starts with, and a summary in plain words."""

import math
import platform
from importlib.metadata import version
from typing import Any

from cosim.checks.findings import unit_of
from cosim.results.diff_words import amount, diff_words
from cosim.results.store.migration import FOLDER_FORMAT
from cosim.scenario.describing import set_in_words, time_of
from cosim.scenario.scenario import Scenario
from cosim.schema.messages import first_few
from cosim.simulation.window import Seam

PACKAGES = ("grid-cosim", "highspy", "numpy", "pandapower", "pyomo", "simpy")
SHOWN = 3
Summary = dict[str, Any]


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in PACKAGES}


def heading(command: str, scenario: Scenario) -> Summary:
    return {
        "format_version": FOLDER_FORMAT,
        "command": command,
        "scenario": scenario.name,
        "description": scenario.spec.description,
        "operator": scenario.spec.operator.name,
        "hours": scenario.hours,
        **({"dispatch_every_min": scenario.spec.dispatch_every_min} if not scenario.time.is_hourly else {}),
        **({"physics": "ac"} if scenario.spec.physics == "ac" else {}),
        "start": time_of(scenario.spec, 0) or None,
        "currency": scenario.spec.currency,
        "set": set_in_words(scenario.spec, scenario.uncertainty),
        "seed": scenario.spec.seed,
        "input_hash": scenario.input_hash,
        "versions": versions(),
        "assumptions": scenario.assumptions,
        "warnings": scenario.warnings,
    }


def fleet(scenario: Scenario) -> Summary:
    """What the report needs to know of a run's plant. Each fast-start unit has whether it ran before hour 1."""
    spec, units = scenario.spec, scenario.system.units
    ran = dict(zip(units.names, scenario.initial_state.on.tolist(), strict=True))
    return {
        "unit_fuels": {unit.name: unit.fuel for unit in spec.units or [] if unit.fuel},
        "renewable_fuels": {item.name: item.fuel or item.kind for item in spec.renewables or []},
        "quick_units": {name: ran[name] for name, fast in zip(units.names, units.fast_start, strict=True) if fast},
        "dc_lines": list(scenario.system.grid.dc_lines),
    }


def handover(scenario: Scenario, end: Seam) -> Summary:
    """What a run that begins from this one needs, and the tables lack or round. Figures of 0 are left out."""
    system, state = scenario.system, end.state
    planned = [] if end.last_on is None else ["".join(map(str, own)) for own in end.last_on.T.astype(int).tolist()]
    columns = {
        "mw": (system.units.names, state.mw),
        "due_steps": (system.units.names, state.due_steps),
        "stored_mwh": (system.storage.names[: len(scenario.stores)], state.energy_mwh),
        "errors": (system.sources.names, end.last_errors if scenario.spec.operator.narrow_set else None),
    }
    found = {
        key: {name: value for name, value in zip(names, values.tolist(), strict=False) if value}
        for key, (names, values) in columns.items()
        if values is not None
    }
    return found | {"planned_on": dict(zip(system.units.names, planned, strict=False))}


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' if number != 1 else ''}"


def _percent(share: float) -> str:
    """Rounded down, so that 100 % means all."""
    return f"{math.floor(round(1000 * share, 6)) / 10:g} %"


def plan_warnings(plan: Summary) -> list[str]:
    """Where a plan is exposed."""
    lines = []
    for exposure in plan["exposures"][:SHOWN]:
        values = [f"{name} at {mw:g} MW" for name, mw in exposure["realisation"].items()]
        case = first_few(values, SHOWN)
        lines.append(
            f"The plan cannot cover hour {exposure['hour']}: with {case or 'the forecast'}, "
            f"{exposure['mw']:.6g} MW must be shed, spilled or overloaded."
        )
    if plan["exposures"][SHOWN:]:
        lines.append(
            f"It is also exposed in hours {', '.join(str(item['hour']) for item in plan['exposures'][SHOWN:])}."
        )
    if smaller := [f"{hour} ({_percent(share)})" for hour, share in plan["smaller_sets"].items()]:
        hours = ", ".join(smaller[: 4 * SHOWN]) + (", ..." if len(smaller) > 4 * SHOWN else "")
        lines.append(f"The proof is for a smaller share of the set in hour{'s' if len(smaller) > 1 else ''} {hours}.")
    for hour, cause in list(plan["smaller_set_causes"].items())[:SHOWN]:
        lines.append(f"Hour {hour} cannot have its whole set: {cause}.")
    if plan["timed_out"]:
        lines.append("The time limit ended the planning; this is the best plan so far.")
    return [*lines, *plan["notes"][:SHOWN]]


def _time_of(summary: Summary) -> str:
    """What one dispatch is for."""
    return "step" if "dispatch_every_min" in summary else "hour"


def _plan_words(summary: Summary) -> list[str]:
    plan = summary["plan"]
    plans = summary.get("plans", [summary["plan"]])
    open_plans = [str(item["first_hour"]) for item in plans if not item["certified"]]
    if not open_plans:
        subject = {1: "The plan is", 2: "Both plans are"}.get(len(plans), f"All {len(plans)} plans are")
        lines = [f"{subject} certified for {summary['set']}."]
    elif len(plans) == 1:
        lines = [f"The plan is not certified for {summary['set']}."]
    elif len(open_plans) == len(plans):
        lines = [f"None of the {len(plans)} plans is certified for {summary['set']}."]
    else:
        hours = first_few(open_plans, 4 * SHOWN)
        lines = [f"{len(open_plans)} of {len(plans)} plans are not certified: those from hour {hours}."]
    proved, horizon = plan["proof_h"], plan["horizon_h"]
    if proved and horizon and proved < horizon:
        whose = "each plan's" if len(plans) > 1 else "its"
        lines.append(f"That speaks of the first {proved} of {whose} {horizon} hours. The others only guide them.")
    if "dispatch_every_min" in summary and len(open_plans) < len(plans):
        minutes = summary["dispatch_every_min"]
        lines.append(f"That is for hourly ramps. Each step of {minutes} minutes gets its own proof in the step before.")
    gap = "" if plan["mip_gap"] is None else f"; its commitment has a gap of {plan['mip_gap']:z.2%}"
    lines.append(f"The {'first plan' if len(plans) > 1 else 'plan'} took {plan['seconds']:.1f} s{gap}.")
    with_a_warning = (item for item in plans if not item["certified"] or item["solver_trouble"])
    return lines + plan_warnings(next(with_a_warning, plan))


def _plan_alone_words(summary: Summary) -> list[str]:
    """The bounds are shown only where they are proved, and never beside a cost that they do not cap."""
    plan = summary["plan"]
    lines = _plan_words(summary)
    if plan["certified"] and not plan["bound_is_estimate"] and None not in (plan["lower_bound"], plan["upper_bound"]):
        lines.append(
            f"The least worst-case cost that a dispatch of the proved hours can have is {plan['lower_bound']:,.0f} to "
            f"{plan['upper_bound']:,.0f}. One that aims at the ordinary day may cost more on a bad day."
        )
    return lines


def _fuel_words(summary: Summary, currency: str) -> list[str]:
    lines = []
    burnt = [
        f"{fuel['fuel_burnt']:,.0f} of {name}"
        for name, fuel in summary.get("fuels", {}).items()
        if "fuel_burnt" in fuel
    ]
    if burnt:
        cost = f", for {summary['fuel_cost']:,.0f}{currency}" if summary["fuel_cost"] else ""
        lines.append(f"The units burnt {', '.join(burnt)}{cost}. Amounts are in their heat rates' unit of fuel.")
    if "co2_t" in summary:
        cost = f", which cost {summary['co2_cost']:,.0f}{currency}" if "co2_cost" in summary else ""
        lines.append(f"{summary['co2_t']:,.0f} t of CO2 was given off{cost}.")
    return lines


def _seam_words(summary: Summary) -> list[str]:
    if "segments" not in summary:
        return []
    return [
        f"The run has {count(summary['segments'] - 1, 'seam')} between segments, and at "
        f"{summary['seam_played_again']:,} the later one was played again from the true state. At the others, "
        f"{count(summary['seam_units_differing'], 'unit')} started or stopped, {summary['seam_made_mwh']:,.1f} MWh "
        f"was made, and {summary['seam_lost_mwh']:,.1f} MWh lost. The cost has {summary['seam_cost']:z,.0f} for that."
    ]


def _run_words(summary: Summary) -> list[str]:
    time = _time_of(summary)
    share = f"; {_percent(summary[f'{time}s_guaranteed'] / summary[f'{time}s'])} of the {time}s are guaranteed"
    currency = f" {summary['currency']}" if summary["currency"] else ""
    lines = [
        f"{count(summary['hours'], 'hour')} with {summary['operator']} cost {summary['total_cost']:,.0f}{currency}, "
        f"of which {summary['total_cost'] - summary['operating_cost']:,.0f} is penalties{share}.",
        *_plan_words(summary),
        f"{count(summary[f'{time}s_outside_set'], time)} fell outside the set, and "
        f"{summary['curtailed_mwh']:,.0f} MWh was curtailed.",
    ]
    if misses := [f"{name} ({times:,})" for name, times in summary["misses"].items()]:
        lines.append(f"The set was missed through {first_few(misses, SHOWN)}.")
    if abs((adjusted := summary["adjusted_cost"]) - summary["total_cost"]) >= 0.5:
        lines.append(f"With the change in stored energy, the adjusted cost is {adjusted:,.0f}{currency}.")
    if trips := summary.get("trips"):
        kept = summary["trips_guaranteed"]
        lines.append(f"A guarded unit tripped in {count(trips, time)}, and {kept:,} of those stayed guaranteed.")
    lines += _seam_words(summary) + _fuel_words(summary, currency)
    if summary.get("physics") == "ac" and "ac_no_convergence" not in summary["violations_by_kind"]:
        lines.append(f"The lines lost {summary['ac_losses_mwh']:,.6g} MWh, which dispatch supplied.")
    if summary["shed_mwh"]:
        lines.append(f"{summary['shed_mwh']:,.6g} MWh of load was shed.")
    if summary.get("reserve_shortfall_mwh"):
        lines.append(f"{summary['reserve_shortfall_mwh']:,.6g} MWh of reserve was short.")
    for kind, found in summary["violations_by_kind"].items():
        lines.append(
            f"{count(found['count'], 'violation')} of the kind {kind}; the largest is "
            f"{found['largest']:,.6g} {unit_of(kind)}, at {found['element']} in hour {found['hour']}."
        )
    if broken := summary["violations_when_guaranteed"]:
        lines.append(f"BROKEN PROMISE: {count(broken, 'violation')} in guaranteed {time}s.")
    return lines + list(summary["advice"]) + (["Nothing was violated."] if not summary["violations"] else [])


def _adequacy_words(summary: Summary) -> list[str]:
    if not (summary["own_outages"] or summary["lole_h"]):
        return []
    lole, eens = (
        f"{amount(summary[key])} {unit} (95 % interval {' to '.join(map(amount, summary[f'{key}_ci']))})"
        for key, unit in (("lole_h", "h"), ("eens_mwh", "MWh"))
    )
    outages = ["Each trace has its own outages."] if summary["own_outages"] else []
    return [*outages, f"In {count(summary['hours'], 'hour')}, load is lost in {lole}, and {eens} is not served."]


def _validate_words(summary: Summary) -> list[str]:
    low, high = summary["mean_cost_ci"]
    interval = "" if low is None else f" (95 % interval {low:,.0f} to {high:,.0f})"
    lines = [
        f"On {count(summary['traces'], summary['kind'] + ' trace')}, {summary['operator']} costs "
        f"{summary['mean_cost']:,.0f} on average{interval}.",
        f"The 95th percentile is {summary['p95_cost']:,.0f}, and the most is {summary['max_cost']:,.0f}.",
        *_plan_words(summary),
    ]
    lines += _adequacy_words(summary)
    for side in ("inside", "outside"):
        if (rate := summary[f"{side}_set"])["traces"]:
            lines.append(
                f"{side.capitalize()} the set, {rate['with_violation']:,} of {count(rate['traces'], 'trace')} had a "
                f"violation: a rate under {rate['rate_upper_bound']:.2%} with 95 % confidence."
            )
    if summary["broken_promises"]:
        traces = count(summary["broken_promises"], "trace")
        lines.append(f"BROKEN PROMISE: a guaranteed {_time_of(summary)} had a violation on {traces}.")
    if summary["nonanticipative"]:
        return [*lines, f"No decision moved with the future in {count(summary['anticipation_tests'], 'test')}."]
    return [*lines, "BROKEN PROMISE: a decision moved with the future."]


def _compare_words(summary: Summary) -> list[str]:
    traces = count(summary["traces"], f"{summary['kind']} trace") if summary["traces"] else "the actual series"
    lines = [f"{count(len(summary['operators']), 'operator')} on {traces}, for {summary['set']}."]
    if summary["cheapest_safe"]:
        lines.append(f"The cheapest certified operator with no violation is {summary['cheapest_safe']}.")
    elif summary["as_cheap"]:
        tied = ", ".join(summary["as_cheap"])
        lines.append(f"Of the certified operators with no violation, {tied} {_too_near(summary)}")
    if summary["true_lower_bound"] is not None:
        lines.append(f"No operator can keep the cost of the set's worst case under {summary['true_lower_bound']:,.0f}.")
    return lines


def _too_near(summary: Summary) -> str:
    if summary["traces"] > 1:
        doubt = "the plans' gaps and the traces' 95 % interval. Lower operator.mip_gap, or add traces"
    else:
        doubt = "the plans' gaps. Lower operator.mip_gap"
    return f"cannot be told apart: their adjusted costs differ by no more than {doubt}."


def _sweep_words(summary: Summary) -> list[str]:
    failed = f"; {summary['failed']} failed" if summary["failed"] else ""
    lines = [f"{count(summary['cases'], 'case')} over {', '.join(summary['keys'])}{failed}."]
    if summary["base_case"] is not None:
        tied = f"Cases {first_few(map(str, summary['as_cheap']), 4 * SHOWN)} {_too_near(summary)}"
        winner = f"The cheapest is case {summary['cheapest_case']}." if summary["cheapest_case"] else tied
        lines.append(f"Differences are from case {summary['base_case']}. {winner}")
    return lines


def in_words(summary: Summary) -> list[str]:
    words = {"run": _run_words, "plan": _plan_alone_words, "validate": _validate_words}
    return (words | {"compare": _compare_words, "sweep": _sweep_words, "diff": diff_words})[summary["command"]](summary)
