"""Seeded random small systems, and the promises of docs/model.md as checks on them."""

from itertools import pairwise

import numpy as np

import cosim

MARGIN = 1e-5


class Dice:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def __call__(self, low, high, size=None):
        return self.random.integers(low, high + 1, size).tolist()

    def chance(self, share):
        return bool(self.random.random() < share)

    def pick(self, *choices):
        return choices[self(0, len(choices) - 1)]

    def some(self, share, **keys):
        """Each key with this chance."""
        return {key: value for key, value in keys.items() if self.chance(share)}


def _grid(dice):
    """A ring or a chain of three or four buses. The last may be an island."""
    buses = list(range(1, dice(3, 4) + 1))
    joined = buses[:-1] if dice.chance(0.2) else buses
    ends = list(pairwise(joined)) + [(1, joined[-1])] * dice.chance(0.8)
    lines = [
        {"name": f"L{number}", "from_bus": a, "to_bus": b, "x_pu": dice(5, 20) / 100}
        | dice.some(0.6, limit_mw=dice(45, 110))
        for number, (a, b) in enumerate(ends)
    ]
    return {"buses": buses, "lines": lines}, joined


def _unit(dice, name, bus, quick):
    size = dice(30, 60) if quick else dice(60, 120)
    least, ramp = dice(0, size // 3), dice(size // 4, size)
    unit = {"name": name, "bus": bus, "p_min_mw": least, "p_max_mw": size}
    unit |= {"cost_per_mwh": dice(50, 90) if quick else dice(10, 40)}
    unit |= dice.some(0.6, startup_cost=dice(0, 300), no_load_cost_per_h=dice(0, 200))
    unit |= dice.some(0.5, min_up_h=dice(1, 3), min_down_h=dice(1, 3), ramp_up_mw_per_h=ramp, ramp_down_mw_per_h=ramp)
    if dice.chance(0.2 if quick else 0.8):
        unit |= {"initial_h": dice(1, 4)} | dice.some(0.6, initial_mw=dice(least, (size + least) // 2))
    return unit | ({"notice_h": 0} if quick else dice.some(0.3, notice_h=dice(1, 2)))


def _store(dice, name, bus):
    capacity = dice(10, 40)
    store = {"name": name, "bus": bus, "charge_mw": dice(8, 20), "discharge_mw": dice(8, 20), "capacity_mwh": capacity}
    store |= {"initial_mwh": (initial := dice(0, capacity)), "final_mwh": dice(0, min(initial + 5, capacity))}
    return store | dice.some(0.6, charge_efficiency=0.9, discharge_efficiency=0.85)


def _with_what_files_hold(dice, sections):
    """Hourly limits and costs, negative output, limits on energy, inflows, losses, links and angle limits."""
    hours, grid, (first, second, *_) = sections["hours"], sections["grid"], sections["units"]
    first |= dice.some(
        0.5, cost_per_mwh=dice(5, 60, hours), shutdown_cost=dice(0, 200), energy_limit_mwh=dice(100, 400)
    )
    if dice.chance(0.5):
        second |= {"p_max_mw": [second["p_max_mw"], *(second["p_max_mw"] - cut for cut in dice(0, 14, hours - 1))]}
    trade = {"name": "border", "bus": first["bus"], "p_min_mw": -dice(5, 30), "p_max_mw": dice.pick(0, 10)}
    sections["units"] += [trade | {"cost_per_mwh": dice(10, 70)} | dice.some(0.3, ramp_up_mw_per_h=8)] * dice.chance(
        0.4
    )
    for store in sections["storage"]:
        store |= dice.some(0.4, standing_loss_per_h=0.05, inflow_mw=dice(0, 12, hours), cost_per_mwh=dice(0, 9))
    sections["renewables"][0] |= dice.some(0.3, cost_per_mwh=dice(0, 20))
    link = {"name": "link", "from_bus": grid["buses"][-1], "to_bus": 1, "limit_mw": 20, "min_mw": 0}
    grid["dc_lines"] = [
        link | dice.some(0.4, efficiency=0.9, cost_per_mwh=2, fixed_mw=dice(0, 8, hours))
    ] * dice.chance(0.5)
    for link in grid["dc_lines"] if sections["seed"] % 2 else ():  # it can then run backwards
        link.pop("min_mw")
    grid["lines"][0] |= dice.some(0.3, angle_max_deg=dice(2, 6), angle_min_deg=-dice(2, 6))
    second |= {"must_run": True} if dice.chance(0.15) else {}
    return sections


def random_system(seed, quick_share=0.6):
    """The sections of a scenario, with quick units, stores, lines, islands, outages, budgets and rolling plans."""
    dice = Dice(seed)
    hours, (grid, joined) = dice(3, 5), _grid(dice)
    units = [_unit(dice, f"slow {number}", dice.pick(*joined), False) for number in range(2)]
    units += [_unit(dice, f"peak {number}", dice.pick(*joined), dice.chance(quick_share)) for number in range(2)]
    stores = [_store(dice, f"S{number}", dice.pick(*grid["buses"])) for number in range(dice(0, 2))]
    farms = [
        {"name": f"W{number}", "bus": dice.pick(*joined), "forecast_mw": dice(10, 40, hours)}
        | {"curtailable": dice.chance(0.7)}
        for number in range(dice(1, 3))
    ]
    if joined != grid["buses"]:
        farms.append({"name": "island wind", "bus": grid["buses"][-1], "forecast_mw": dice(5, 20, hours)})
    uncertainty = {"deviation": dice(20, 60) / 100} | dice.some(0.4, load_deviation=0.05)
    uncertainty |= {"set": "budget", "budget": dice.pick(1, 1.5, 2)} if dice.chance(0.35) else {}
    events = [
        {"hour": dice(1, hours), "outage": dice.pick(*units, *stores, *farms, *grid["lines"])["name"]}
        | {"planned": dice.chance(0.7)}
        | dice.some(0.7, duration_h=dice(1, 2))
        for _ in range(dice.pick(0, 0, 1, 2))
    ]
    operator = {
        "name": dice.pick("radp", "radp", "radp", "radp", "rfr", "mar"),
        "commit_for": dice.pick("mean", "worst"),
    }
    operator |= {"mip_gap": 0.001, "mean_passes": 3}
    operator |= {"horizon_h": 3, "replan_every_h": dice(1, 2)} if dice.chance(0.3) else {}
    sections = {
        "hours": hours,
        "seed": seed,
        "grid": grid,
        "units": units,
        "storage": stores,
        "renewables": farms,
        "loads": [{"name": "D", "bus": dice.pick(*joined), "mw": dice(90, 150, hours)}],
        "uncertainty": uncertainty | dice.some(0.25, total_shortfall_mw=dice(5, 30)),
        "events": events,
        "operator": operator | dice.some(0.3, worst_weight=1),
    }
    sections = _with_what_files_hold(dice, sections) if dice.chance(0.5) else sections
    products = [{"name": "fast", "mw": dice(0, 10), "within_min": 10} | dice.some(0.5, counts_toward=["slow"])]
    products += [{"name": "slow", "mw": dice(0, 30, hours)}, {"name": "down", "direction": "down", "mw": 10}]
    security = {"rating": dice.pick(1.3, 2)}
    return sections | dice.some(0.25, security=security, reserves=products, market="two_settlement")


def random_rolling_system(seed):
    """The same kind of system, with plans that prove their first hours alone and that follow each miss."""
    sections, dice = random_system(seed), Dice([seed, 1])
    every = dice(1, 2)
    cadence = {
        "horizon_h": 5,
        "replan_every_h": every,
        "proof_h": every + dice(0, 2),
        "replan_on_miss": dice.chance(0.7),
    }
    farm = sections["renewables"][0]
    farm |= dice.some(0.5, actual_mw=[mw * dice.pick(0, 1, 1) for mw in farm["forecast_mw"]])
    return sections | {"operator": sections["operator"] | cadence}


def _with_history(dice, sections):
    """Eight days of errors for the wind and the load, to which the set is fitted."""
    for source in sections["renewables"] + sections["loads"]:
        forecast = source.get("forecast_mw") or source["mw"]
        past = dice.random.choice(forecast, 192)
        spread = 0.03 if "mw" in source else 0.2
        actual = np.maximum(past * dice.random.normal(1, spread, len(past)), 0).round(1)
        source |= {"past_forecast_mw": past.tolist(), "past_actual_mw": actual.tolist()}
    return sections | {"uncertainty": {"set": "history", "reliability": 0.9, "history_days": 8}}


def random_hydro_system(seed):
    """With a lake, reserve, steep changes of the units' limits, parallel circuits, and often a fitted set."""
    dice = Dice([seed, 3])
    sections = random_rolling_system(seed) if dice.chance(0.4) else random_system(seed)
    hours, (first, _, *peaks) = sections["hours"], sections["units"][:4]
    lake = _store(dice, "lake", first["bus"]) | {"inflow_mw": dice(0, 25, hours)} | dice.some(0.6, charge_mw=0)
    sections["storage"].append(lake | {"final_mwh": min(lake["final_mwh"], lake["initial_mwh"])})
    for unit in (unit for unit in peaks if "initial_mw" not in unit and dice.chance(0.6)):
        least, most = unit["p_min_mw"], unit["p_max_mw"]
        unit |= {"p_max_mw": [dice.pick(most, most, least + 5) for _ in range(hours)], "min_up_h": dice(1, 3)}
        unit |= {"ramp_down_mw_per_h": dice(5, 20), "shutdown_limit_mw": least + dice(0, 20)}
        unit |= dice.some(0.3, energy_limit_mwh=dice(60, 150), startup_limit_mw=least + dice(0, 20))
    for line in sections["grid"]["lines"]:
        line |= dice.some(0.3, circuits=dice(2, 3))
    products = [{"name": "up", "mw": dice(5, 50, hours)}, {"name": "down", "direction": "down", "mw": dice(5, 40)}]
    sections |= dice.some(0.6, reserves=products) | dice.some(0.2, security={"rating": 2})
    return _with_history(dice, sections) if dice.chance(0.35) else sections


def random_certain_day(seed):
    """Nothing is uncertain, and dispatch may start the two peaking units."""
    sections, dice = random_system(seed, quick_share=1), Dice([seed, 2])
    for unit in sections["units"][2:4]:
        unit |= {"cost_per_mwh": dice(5, 50), "startup_cost": dice(0, 2000)}
    operator = {key: sections["operator"][key] for key in ("commit_for", "mean_passes")}
    operator |= {"name": dice.pick("radp", "rfr"), "mip_gap": 0}
    return sections | {"uncertainty": {}, "events": [], "operator": operator}


def broken_promises(sections, traces=6):
    """What this system's plans promised and did not keep, and how many hours or steps they guaranteed."""
    scenario = cosim.build(**sections)
    results = cosim.run(scenario)
    time = "steps" if "steps" in results.summary else "hours"
    broken, guaranteed = cosim.audit(results), results.summary[f"{time}_guaranteed"]
    one_plan = len(results.summary["plans"]) == 1
    paid, earned, rent = (results.summary[key] for key in ("load_payment", "revenue", "congestion_rent"))
    broken += ["the money does not add up"] * (abs(paid - earned - rent) > 0.01 + MARGIN * abs(paid))
    plan = results.summary["plan"]
    bounds = [(item["lower_bound"], item["upper_bound"]) for item in results.summary["plans"]] + plan[
        "bounds_by_iteration"
    ]
    broken += ["the bounds are the wrong way round"] * any(low > high + MARGIN * abs(high) for low, high in bounds)
    bounded = one_plan and plan["caps_cost"]
    for kind in ("extreme", "wide") if one_plan else ("extreme",):
        tested = cosim.validate(scenario, traces if one_plan else 2, kind=kind, plan=results)
        rows = tested["traces"]
        guaranteed += rows[f"{time}_guaranteed"].sum()
        is_whole = time == "hours" and "physics" not in sections  # steps are proved one by one, and AC has an allowance
        promised = rows[(rows.in_set == 1) & (rows.certified == 1) & is_whole]
        checks = {
            "a guaranteed hour has a violation": rows.violations_when_guaranteed.any(),
            "a certified plan has a violation in its set": promised.violations.any(),
            "a certified plan is not in force in its set": (promised.hours_guaranteed < scenario.hours).any(),
            "a trace in the set costs more than upper_bound": bounded
            and (promised.total_cost > plan["upper_bound"] + MARGIN * abs(plan["upper_bound"])).any(),
            "a decision moves with the future": not tested.summary["nonanticipative"],
        }
        broken += [f"{kind}: {fault}" for fault, found in checks.items() if found]
    return broken, int(guaranteed)


def random_system_in_steps(seed):
    """Any of the kinds above, in steps, with starts that take time and often with a swing."""
    dice = Dice([seed, 4])
    sections = dice.pick(random_system, random_rolling_system, random_hydro_system)(seed)
    for unit in (unit for unit in sections["units"] if unit.get("notice_h") == 0):
        unit |= dice.some(0.7, start_min=dice.pick(10, 20, 40))
    if sections["uncertainty"].get("set") != "history":
        sections["uncertainty"] |= dice.some(0.7, swing_mw=dice(2, 20))
    return sections | {"dispatch_every_min": dice.pick(10, 15, 20, 30)}


def random_what_if_system(seed):
    """Any of the kinds above, with fuels, a price of CO2, budgets by the day, resting reserve and retired elements."""
    dice = Dice([seed, 5])
    sections = dice.pick(random_system, random_rolling_system, random_hydro_system, random_system_in_steps)(seed)
    hours, units = sections["hours"], sections["units"][:4]
    sections |= {
        "start": f"2024-04-30T{dice(20, 23)}:00",
        "fuels": {"gas": {"price": dice(1, 6, hours), "co2_t": 0.05}},
    }
    sections |= dice.some(0.5, co2_price_per_t=dice.pick(40, dice(0, 90, hours)))
    for unit in units:
        unit |= dice.some(0.3, co2_t_per_mwh=0.7) | {"fuel": "gas", "startup_fuels": [[1, dice(0, 20)], [2, 30]]}
        unit |= dice.pick({}, {"fuel_per_mwh": 6}, {"fuel_curve": [[0, 40], [40, 240], [120, 800]]})
    for unit in units[:2]:
        period = dice.pick("run", "day", "day", "month")
        whole_h = {"run": hours, "day": 24, "month": 24 * 31}[period]
        budget = dice.pick({"energy_limit_mwh": dice(60, 250)}, {"energy_min_mwh": dice(5, 25) * whole_h}, {})
        is_out = any(event["outage"] == unit["name"] and event["planned"] for event in sections["events"])
        if budget and not is_out and "energy_limit_mwh" not in unit:
            unit |= budget | {"energy_period": period}
    standing = {"name": "standing", "mw": dice(10, 60), "within_min": dice.pick(10, 30), "spinning": False}
    sections["reserves"] = sections.get("reserves", []) + [standing] * dice.chance(0.5)
    elements = [units[3], *sections["storage"], *sections["renewables"], *sections["grid"].get("dc_lines", [])]
    dice.pick(*elements).update(dice.some(0.4, in_service=False))
    return sections


def random_guarded_system(seed):
    """Any of the kinds above, with enough plant that it can often survive the loss of a unit."""
    dice = Dice([seed, 6])
    kinds = random_system, random_rolling_system, random_hydro_system, random_system_in_steps, random_what_if_system
    sections = dice.pick(*kinds)(seed)
    buses = [unit["bus"] for unit in sections["units"]]
    for number in range(2):
        unit = _unit(dice, f"spare {number}", dice.pick(*buses), dice.chance(0.3)) | {"p_max_mw": 120}
        unit |= {"ramp_up_mw_per_h": dice(100, 500), "ramp_down_mw_per_h": dice(60, 300), "cost_per_mwh": dice(30, 60)}
        sections["units"].append(unit)
    names = [unit["name"] for unit in sections["units"] if unit["name"] != "border"]
    units = dice.pick("all", "all", [name for name in names if dice.chance(0.6)] or names[:1])
    rule = {"lines": dice.pick([], [], "all"), "units": units, "within_min": dice.pick(10, 30, 60)}
    sections["operator"] |= dice.some(0.2, replan_on_event=True)
    return sections | {"security": rule | {"rating": dice.pick(1, 1.3, 2)}}


def random_system_with_a_large_set(seed):
    """Any kind whose set is given, with its wind spread over so many farms that the set gets an envelope."""
    dice = Dice([seed, 8])
    kinds = random_system, random_system, random_rolling_system, random_system_in_steps, random_guarded_system
    sections = dice.pick(*kinds)(seed)
    if sections["uncertainty"].get("set") == "history":
        sections = random_system(seed)
    buses, hours = [unit["bus"] for unit in sections["units"]], sections["hours"]
    sections["renewables"] += [
        {"name": f"small {number}", "bus": dice.pick(*buses), "forecast_mw": dice(1, 6, hours)}
        | {"curtailable": dice.chance(0.15)}
        for number in range(12)
    ]
    if "budget" in sections["uncertainty"]:
        sections["uncertainty"]["budget"] += dice(1, 3)
    return sections | {"operator": sections["operator"] | {"mip_gap": dice.pick(0.001, 0.01, 0.05)}}


def random_system_with_many_farms(seed):
    """A fitted set with 32 more farms. Those at one bus err together, by much."""
    dice = Dice([seed, 12])
    sections = dice.pick(random_system, random_system, random_rolling_system)(seed)
    sections = _with_history(dice, sections | dice.some(0.2, security={"lines": [], "units": ["peak 0"]}))
    buses, hours = sections["grid"]["buses"], sections["hours"]
    winds = {bus: dice.random.uniform(0, 1, 192) for bus in buses}
    for number in range(32):
        bus, size = dice.pick(*buses), dice(4, 12)
        past = np.clip(winds[bus] + dice.random.normal(0, 0.1, 192), 0, 1) * size
        farm = {"name": f"small {number}", "bus": bus, "capacity_mw": size, "forecast_mw": dice(1, size, hours)}
        sections["renewables"].append(
            farm | {"past_forecast_mw": [size / 2] * 192, "past_actual_mw": past.round(1).tolist()}
        )
    for line in sections["grid"]["lines"]:
        line.setdefault("limit_mw", dice(45, 80))
    return sections


def broken_by_trips(sections):
    """Trip each guarded unit in turn. What that broke, and how many of those hours or steps stayed guaranteed."""
    base = cosim.run(scenario := cosim.build(**sections))
    time = "steps" if "steps" in base.summary else "hours"
    dice = Dice([sections["seed"], 7])
    taken = {event["hour"] for event in sections["events"] if not event["planned"]}
    guarded = [
        name for name, listed in zip(scenario.system.units.names, scenario.system.trips.listed, strict=True) if listed
    ]
    broken, guaranteed = [], 0
    for name in guarded:
        hour = dice(1, sections["hours"])
        results = cosim.run(scenario.changed({"events": [*sections["events"], {"hour": hour, "outage": name}]}))
        before, after = (run[time].set_index("hour").loc[[hour]].iloc[0] for run in (base, results))
        starts = [plan["first_hour"] for plan in results.summary["plans"]]
        is_alone = hour not in taken and before.as_planned
        checks = {
            "the guarantee is lost": is_alone and before.guaranteed and not after.guaranteed,
            "no plan follows": is_alone and hour < sections["hours"] and hour + 1 not in starts,
        }
        faults = cosim.audit(results) + [fault for fault, found in checks.items() if found]
        broken += [f"{name} in hour {hour}: {fault}" for fault in faults]
        guaranteed += results.summary["trips_guaranteed"]
    return broken, guaranteed


def random_system_in_segments(seed):
    """Any of the kinds above, cut after each plan or each second one."""
    dice = Dice([seed, 8])
    kinds = random_rolling_system, random_hydro_system, random_system_in_steps, random_what_if_system
    sections = dice.pick(*kinds, random_guarded_system)(seed)
    every = dice(1, 2)
    sections["operator"] |= {"horizon_h": dice(3, 4), "replan_every_h": every, "proof_h": 3}
    return sections | {"segments": {"length_h": dice.pick(every, 2), "warm_up_h": dice(0, 1)}}


def _some_factors(dice, items, *choices):
    return {item["name"]: dice.pick(*choices) for item in items if dice.chance(0.6)} or {items[0]["name"]: choices[0]}


def _random_limit(dice, sections):
    """Its bounds are of a size that often binds, and now and then cannot be kept."""
    hours, grid, units = sections["hours"], sections["grid"], sections["units"][:4]

    def bound(low, high):
        return dice.pick(dice(low, high), dice(low, high), dice(low, high, hours))

    period = dice.pick("hour", "day", "run", "run")
    span_h = {"hour": 1, "day": hours - 1, "run": hours}[period]
    burning = [unit for unit in sections["units"] if unit.get("fuel")]
    flow = _some_factors(dice, grid["lines"] + grid.get("dc_lines", []), 1, -1, 0.5)
    plant = _some_factors(dice, units[1:] + sections["renewables"] + sections["storage"], 1, 1, 0.5, -1)
    running = _some_factors(dice, units, 3, 2, 5)
    kinds = [
        {"flow": flow, "max": bound(20, 100)} | dice.some(0.5, min=-dice(20, 100)),
        {"output": plant, "max": bound(30, 130)} | dice.some(0.2, min=dice(-30, 10)),
        {"output": {units[0]["name"]: 1, units[2]["name"]: 1}, "min": bound(10, 60)},
        {"running": running, "min": bound(1, max(sum(running.values()) - 1, 1))},
        {"running": dict.fromkeys((unit["name"] for unit in units), 1), "max": bound(2, 3)},
        {"flow": flow, "running": {name: -5 * factor for name, factor in running.items()}, "max": bound(10, 60)},
        {"output": _some_factors(dice, units[:3], 1, 0.5), "max": dice(40, 110) * span_h, "period": period},
        {"running": running, "max": dice(4, 9) * span_h, "period": period},
        {
            "output": {unit["name"]: 1 for unit in units},
            "min": dice(30, 75) * span_h,
            "period": dice.pick(period, "run"),
        },
    ]
    if any("co2_t_per_mwh" in unit or "fuel_per_mwh" in unit or "fuel_curve" in unit for unit in units):
        kinds += [{"co2": "all", "max": dice(20, 70) * span_h, "period": period}] * 3
    if burning and all("fuel_per_mwh" in unit or "fuel_curve" in unit for unit in burning):
        kinds += [{"fuel": "gas", "max": dice(500, 1000) * span_h, "period": period}] * 4
    return dice.pick(*kinds) | dice.some(0.1, penalty=dice.pick(30, 1000))


def _with_hourly_rules(dice, sections):
    """Series for ratings, for must_run and for min_mwh."""
    hours = sections["hours"]
    for line in (line for line in sections["grid"]["lines"] if dice.chance(0.3)):
        line |= {"limit_mw": dice(45, 120, hours)} | dice.some(0.3, emergency_mw=dice(100, 160, hours))
    for unit in (unit for unit in sections["units"][:4] if "must_run" not in unit and dice.chance(0.15)):
        unit["must_run"] = [dice.chance(0.4) for _ in range(hours)]
    for store in (store for store in sections["storage"] if store["charge_mw"] and dice.chance(0.4)):
        most_mwh = min(store["initial_mwh"] + 4, store["capacity_mwh"])
        store["min_mwh"] = [0, *dice(0, most_mwh, hours - 1)]
    return sections


def random_system_with_limits(seed):
    """Any of the kinds above, with up to three of the user's limits, and with rules that change by the hour."""
    dice = Dice([seed, 9])
    kinds = random_system, random_rolling_system, random_hydro_system, random_system_in_steps, random_guarded_system
    kinds += random_what_if_system, random_what_if_system, random_system_with_a_large_set, random_system_in_segments
    sections = dice.pick(*kinds)(seed)
    for unit in (unit for unit in sections["units"][:4] if "fuel" in unit and dice.chance(0.8)):
        unit |= {} if "fuel_curve" in unit else {"fuel_per_mwh": 6}
    for unit in (unit for unit in sections["units"][:4] if "fuel" not in unit):
        unit |= dice.some(0.6, co2_t_per_mwh=dice(2, 10) / 10)
    limits = [{"name": f"rule {number}"} | _random_limit(dice, sections) for number in range(dice(1, 3))]
    return (_with_hourly_rules(dice, sections) if dice.chance(0.5) else sections) | {"limits": limits}


def _with_market_rules(dice, sections):
    units = sections["units"][:4]
    for unit in (unit for unit in units if dice.chance(0.4)):
        unit["regulating_mw"] = [unit["p_min_mw"] + dice(0, 8), max(np.max(unit["p_max_mw"]).item() - dice(0, 10), 50)]
    products = [
        {"name": "regulation", "mw": dice(2, 8), "within_min": 15, "regulation": True},
        {"name": "regulation down", "direction": "down", "mw": dice(2, 8), "within_min": 15, "regulation": True},
        {"name": "flexible", "mw": dice(5, 20), "within_min": 30, "own_ramp": dice.chance(0.5)},
        {"name": "resting", "mw": dice(5, 30), "spinning": False, "at_rest_mw": _some_factors(dice, units, 10, 20)},
    ]
    products = [
        product | dice.some(0.5, shares_ramp=True, most_mw=_some_factors(dice, units, 5, 15))
        for product in products
        if dice.chance(0.5)
    ]
    return sections | {"reserves": sections.get("reserves", []) + products}


def random_system_from_a_peer(seed):
    """Any of the kinds above, with what other tools' files bring: more series, orders to rest, cycles and reserves."""
    dice = Dice([seed, 10])
    kinds = random_system, random_rolling_system, random_hydro_system, random_system_in_steps, random_guarded_system
    sections = dice.pick(*kinds, random_system_in_segments, random_system_with_limits)(seed)
    hours = sections["hours"]
    for unit in sections["units"][:4]:
        unit |= dice.some(0.3, startup_cost=dice(0, 400, hours), shutdown_cost=dice(0, 200, hours))
        if "fuel_per_mwh" in unit:
            unit |= dice.some(0.5, fuel_per_mwh=dice(5, 8, hours))
        if dice.chance(0.3):
            del unit["cost_per_mwh"]
            bends = zip(dice(20, 50, hours), dice(10, 50, hours), strict=True)
            unit["cost_curves"] = [[[0, 0], [mw, mw * price], [120, 120 * price + 900]] for mw, price in bends]
        if unit.get("notice_h") != 0 and "must_run" not in unit and "initial_mw" not in unit and dice.chance(0.25):
            unit["must_rest"] = [hour > 1 and dice.chance(0.4) for hour in range(hours)]
    for link in sections["grid"].get("dc_lines", []):
        link |= dice.some(0.5, efficiency=[share / 10 for share in dice(7, 10, hours)], cost_per_mwh=dice(0, 9, hours))
    for store in (store for store in sections["storage"] if "min_mwh" not in store):
        if dice.chance(0.3) and store["charge_mw"]:
            store |= {"cyclic": True, "initial_mwh": dice.pick(None, store["initial_mwh"]), "final_mwh": None}
        elif dice.chance(0.4):
            least_mwh = max(store["initial_mwh"] - 5, store["final_mwh"])
            store["max_mwh"] = dice(least_mwh, store["capacity_mwh"], hours)
    return _with_market_rules(dice, sections) if dice.chance(0.6) else sections


def random_ac_system(seed):
    """Any other kind, with resistances, charging and reactive loads."""
    kinds = (random_system, random_rolling_system, random_hydro_system, random_system_in_steps)
    kinds += (random_system_with_limits, random_guarded_system, random_what_if_system, random_system_in_segments)
    dice = np.random.default_rng([39, seed])
    sections = next(found for more in range(99) if (found := kinds[seed % 8](seed + 1000 * more))["grid"].get("lines"))
    grid = sections["grid"]
    for line in grid["lines"]:
        line["x_pu"] /= 4
        line |= {"r_pu": abs(line["x_pu"]) * dice.uniform(0.05, 0.3), "b_pu": dice.uniform(0, 0.05)}
    grid["bus_details"] = {bus: {"load_mvar_per_mw": dice.uniform(0, 0.3)} for bus in grid["buses"]}
    for unit in sections["units"]:
        unit |= {"q_min_mvar": -dice.uniform(10, 60), "q_max_mvar": dice.uniform(10, 60)}
    return sections | {"physics": "ac"}


def faults_of_a_room(sections, folder):
    """It gets the actuals, random forecasts and random outages, and is opened anew now and then."""
    dice, scenario = Dice([sections["seed"], 11]), cosim.build(**sections)
    names = scenario.system.sources.names
    fallible = [item["name"] for item in sections["units"] + sections["renewables"] + sections["grid"]["lines"]]
    room, answers = cosim.operate(scenario, out=folder, report=False), []
    for row in scenario.actual:
        if dice.chance(0.3):
            room.forecast({names[0]: dice(10, 40, dice(1, 4))})
        if dice.chance(0.3):
            room.schedule.head()
        if dice.chance(0.15):
            room = cosim.operate(folder, report=False)
        outages = dice.pick([], [dice.pick(*fallible)], {dice.pick(*fallible): 1}) if dice.chance(0.25) else None
        answers.append(room.step(dict(zip(names, row, strict=True)), outages))
    results = room.finish()
    again = cosim.run(cosim.load(folder / "scenario.resolved.yaml"))
    time = "step" if "steps" in results.tables else "hour"
    told = [(done.step, kind, element) for done in answers for kind, element, _ in done.violations]
    checks = {f"{name}.csv is not that of a run": not results[name].equals(again[name]) for name in again.tables} | {
        "the steps had other violations": told
        != list(results["violations"][[time, "kind", "element"]].itertuples(index=False)),
        "the steps had other guarantees": [done.guaranteed for done in answers]
        != results[f"{time}s"].guaranteed.tolist(),
    }
    return cosim.audit(results) + [fault for fault, found in checks.items() if found]
