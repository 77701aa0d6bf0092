"""The same problems in PyPSA and Egret. Each function gives the seconds to build and solve, the cost and the gap."""

import logging
import time
import warnings

import networkx as nx
import numpy as np
import pandas as pd

GAP = 0.01
TIME_LIMIT_S = 600
IN_THE_CHORD = {"cost_curve", "fuel_curve", "fuel_per_mwh", "startup_costs", "startup_fuel", "startup_fuels"}


def plain(scenario):
    """What PyPSA solves: the forecast, with no reserve, and all units committed by the plan."""
    settings = {"operator": {"name": "deterministic", "mip_gap": GAP}, "reserve_mw": 0}
    settings["uncertainty"] = {"deviation": 0}  # a fitted set would move the forecast to its centre
    return linear_costs(scenario).changed(
        settings | {f"units.{unit.name}.notice_h": None for unit in scenario.spec.units}
    )


def linear_costs(scenario):
    """The scenario with each cost curve as its chord and the cost of a cold start, which PyPSA can model too.

    Both include the fuel.
    """
    fleet, units = scenario.system.units, []
    slopes = (fleet.segment_mw * fleet.segment_cost).sum(axis=1) / (fleet.p_max_mw - fleet.p_min_mw)
    at_no_load = fleet.cost_at_min - slopes * fleet.p_min_mw
    for unit, slope, no_load, starts in zip(scenario.spec.units, slopes, at_no_load, fleet.startup_costs, strict=True):
        costs = {"cost_per_mwh": slope, "no_load_cost_per_h": no_load, "startup_cost": starts[-1][1]}
        units.append(unit.model_dump(exclude_none=True, exclude=IN_THE_CHORD) | costs)
    return scenario.changed({"units": units, "fuels": {}})


def _network(scenario):
    import pypsa

    spec, hours, net = scenario.spec, scenario.hours, pypsa.Network()
    net.set_snapshots(range(hours))

    def add(kind, items, **columns):
        values = {key: [pick(item) for item in items] for key, pick in columns.items()}
        net.add(kind, [item.name for item in items], **values)

    def share(unit, mw):
        return np.nan if mw is None else min(mw / unit.p_max_mw, 1)

    ends = {"bus0": lambda line: line.from_bus, "bus1": lambda line: line.to_bus}
    net.add("Bus", spec.grid.buses)
    add("Line", spec.grid.lines, **ends, x=lambda line: line.x_pu * line.tap, s_nom=lambda line: line.limit_mw)
    add("Link", spec.grid.dc_lines, **ends, p_nom=lambda line: line.limit_mw, p_min_pu=lambda _: -1)
    add(
        "Generator",
        spec.units,
        bus=lambda unit: unit.bus,
        committable=lambda _: True,
        p_nom=lambda unit: unit.p_max_mw,
        p_min_pu=lambda unit: unit.p_min_mw / unit.p_max_mw,
        marginal_cost=lambda unit: unit.cost_per_mwh,
        stand_by_cost=lambda unit: unit.no_load_cost_per_h,
        start_up_cost=lambda unit: unit.startup_cost,
        min_up_time=lambda unit: unit.min_up_h,
        min_down_time=lambda unit: unit.min_down_h,
        up_time_before=lambda unit: max(unit.initial_h, 0),
        down_time_before=lambda unit: max(-unit.initial_h, 0),
        ramp_limit_up=lambda unit: share(unit, unit.ramp_up_mw_per_h),
        ramp_limit_down=lambda unit: share(unit, unit.ramp_down_mw_per_h),
        ramp_limit_start_up=lambda unit: share(unit, unit.startup_limit_mw),
        ramp_limit_shut_down=lambda unit: share(unit, unit.shutdown_limit_mw),
    )
    for store in spec.storage:
        net.add(
            "StorageUnit",
            store.name,
            bus=store.bus,
            p_nom=store.discharge_mw,
            p_min_pu=-store.charge_mw / store.discharge_mw,
            max_hours=store.capacity_mwh / store.discharge_mw,
            efficiency_store=store.charge_efficiency,
            efficiency_dispatch=store.discharge_efficiency,
            state_of_charge_initial=store.initial_mwh,
            state_of_charge_set=[np.nan] * (hours - 1) + [store.final_mwh],
        )
    sources, forecast = scenario.system.sources, scenario.uncertainty.forecast[:hours]
    most = pd.DataFrame(forecast[:, : sources.renewables], net.snapshots, [item.name for item in spec.renewables])
    least = most * ~sources.curtailable[: sources.renewables]
    buses, peak = [item.bus for item in spec.renewables], most.max().clip(lower=1)
    net.add("Generator", most.columns, bus=buses, p_nom=peak, p_max_pu=most / peak, p_min_pu=least / peak)
    loads = pd.DataFrame((sources.demand @ forecast.T).T, net.snapshots, spec.grid.buses)
    net.add("Load", loads.columns, bus=spec.grid.buses, p_set=loads)
    return net


def _losses(scenario):
    """The lines whose loss cuts off no bus."""
    lines = scenario.spec.grid.lines
    bridges = {frozenset(ends) for ends in nx.bridges(nx.MultiGraph((line.from_bus, line.to_bus) for line in lines))}
    return pd.Index([line.name for line in lines if {line.from_bus, line.to_bus} not in bridges])


def pypsa_day(scenario):
    import pypsa  # noqa: F401  (the import is not timed)

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    start = time.perf_counter()
    net = _network(scenario)
    options = {"mip_rel_gap": GAP, "threads": 1, "time_limit": TIME_LIMIT_S, "output_flag": False}
    settings = {"solver_name": "highs", "solver_options": options, "io_api": "direct", "log_to_console": False}
    if scenario.spec.security:
        status, _ = net.optimize.optimize_security_constrained(branch_outages=_losses(scenario), **settings)
    else:
        status, _ = net.optimize(**settings)
    seconds = time.perf_counter() - start
    assert status == "ok"
    return seconds, net.objective, net.model.solver_model.getInfo().mip_gap


def egret_instance(path, time_limit_s=TIME_LIMIT_S):
    """The cost and the gap are None if it has no plan in that time."""
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from egret.parsers.pglib_uc_parser import create_ModelData
    from pyomo.contrib.appsi.solvers import Highs

    logging.disable(logging.WARNING)
    start = time.perf_counter()
    model = create_tight_unit_commitment_model(create_ModelData(str(path)), "copperplate_power_flow")
    solver = Highs()
    solver.highs_options = {"mip_rel_gap": GAP, "threads": 1, "time_limit": time_limit_s}
    solver.config.load_solution = False
    result = solver.solve(model)
    cost = result.best_feasible_objective
    return time.perf_counter() - start, cost, cost and 1 - result.best_objective_bound / cost
