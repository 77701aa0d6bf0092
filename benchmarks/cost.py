"""Safety and mean cost on wind_high, with a box and with a budget set."""

import cosim
from common import BUDGET, header, main, row, wind_high, yes
from cosim.results.plan_file import SavedPlan
from cosim.studies.statistics import paired_difference

TRACES = 1000
FORESIGHT_TRACES = 200  # each is an LP of the whole day
TIME_LIMIT_S = 400  # for mar


def plan_for(scenario, radp):
    """foresight would make radp's commitment once more, so it is handed that."""
    if scenario.spec.operator.name == "mar":
        return cosim.plan(scenario.changed({"operator.time_limit_s": TIME_LIMIT_S}))
    if scenario.spec.operator.name != "foresight":
        return cosim.plan(scenario)
    made = SavedPlan.read(radp.folder).plan
    saved = SavedPlan.of(scenario, cosim.Plan(made.on, arrays=made.arrays))
    (path := radp.folder / "foresight.npz").write_bytes(saved.to_bytes())
    return path


def study(changes):
    played, plans = {}, {}
    header("Operator", "Plan", "Gap", "Certified", "Mean cost", "Against `radp` (95 % interval)", "Traces violated")
    for name in ("radp", "rfr", "mar", "foresight"):
        scenario = wind_high(changes | {"operator.name": name})
        try:
            plans[name] = plan_for(scenario, plans.get("radp"))
        except cosim.SolverError:
            row(f"`{name}`", f"none in {TIME_LIMIT_S} s", *[""] * 5)
            continue
        count = FORESIGHT_TRACES if name == "foresight" else TRACES
        results = cosim.validate(scenario, count, plan=plans[name])
        traces = played[name] = results["traces"]
        plan, base = results.summary["plan"], played["radp"][:count]
        paired = paired_difference(traces, base)
        low, high = (paired[f"difference_{end}"] / base.total_cost.mean() for end in ("low", "high"))
        row(
            f"`{name}`",
            f"{plan['seconds']:.0f} s{', out of time' * plan['timed_out']}" * (name != "foresight"),
            "" if plan["mip_gap"] is None else f"{plan['mip_gap']:.2%}",
            yes(plan["certified"]),
            f"{traces.total_cost.mean():,.0f}",
            f"{(low + high) / 2:+.3%} ({low:+.3%} to {high:+.3%})" * (name != "radp"),
            f"{(traces.violations > 0).sum()} of {count:,}",
        )
    extreme = cosim.validate(wind_high(changes), TRACES, kind="extreme", plan=plans["radp"]).summary
    radp, rfr, floor = (played[name].total_cost[:FORESIGHT_TRACES].mean() for name in ("radp", "rfr", "foresight"))
    print(f"\nradp: {extreme['traces_with_violation']} of {TRACES:,} extreme traces had a violation.")
    print(f"radp closes {(rfr - radp) / (rfr - floor):.0%} of the {1 - floor / rfr:.2%} from rfr to foresight.")
    print(plans["radp"])


def box():
    study({})


def budget():
    study(BUDGET)


if __name__ == "__main__":
    main(box, budget)
