description: A synthetic run with parallel circuits, hourly costs, a reservoir and reserve.
hours: 4
grid:
  buses: [valley, town]
  lines: [{name: double, from_bus: valley, to_bus: town, x_pu: 0.05, limit_mw: 160, circuits: 2}]
units:
  - {name: coal, bus: valley, p_min_mw: 20, p_max_mw: 100, cost_per_mwh: 20, startup_limit_mw: 40, energy_limit_mwh: 220}
  - {name: gas, bus: town, p_min_mw: 10, p_max_mw: 120, cost_per_mwh: [60, 61, 62, 63], startup_limit_mw: 70}
storage:
  - {name: lake, bus: valley, charge_mw: 0, discharge_mw: 20, capacity_mwh: 30, inflow_mw: 25}
loads: [{name: town, bus: town, mw: [90, 110, 120, 100]}]
uncertainty: {load_deviation: 0.05}
security: {lines: all}
reserves: [{name: spin, mw: 25}]
operator: {mip_gap: 0, mean_passes: 5, horizon_h: 3, replan_every_h: 2}
