version: 1
description: A synthetic teaching case. Cheap coal and wind must reach a town over a triangle of lines.
hours: 6
seed: 1
grid:
  base_mva: 100.0
  buses: [north, coast, town]
  lines:
  - {name: north-coast, outage_rate: 0.0, repair_h: 24.0, from_bus: north, to_bus: coast, x_pu: 0.1, tap: 1.0, shift_deg: 0.0,
    in_service: true, r_pu: 0.0, b_pu: 0.0}
  - {name: coast-town, outage_rate: 0.0, repair_h: 24.0, from_bus: coast, to_bus: town, x_pu: 0.1, tap: 1.0, shift_deg: 0.0,
    in_service: true, r_pu: 0.0, b_pu: 0.0}
  - {name: north-town, outage_rate: 0.0, repair_h: 24.0, from_bus: north, to_bus: town, x_pu: 0.1, limit_mw: 110.0, tap: 1.0,
    shift_deg: 0.0, in_service: true, r_pu: 0.0, b_pu: 0.0}
  dc_lines: []
  bus_details: {}
units:
- {name: coal, outage_rate: 0.0, repair_h: 24.0, bus: north, p_min_mw: 40.0, p_max_mw: 160.0, cost_per_mwh: 20.0, no_load_cost_per_h: 0.0,
  startup_cost: 0.0, ramp_up_mw_per_h: 25.0, ramp_down_mw_per_h: 25.0, startup_limit_mw: 40.0, shutdown_limit_mw: 40.0, min_up_h: 4,
  min_down_h: 1, must_run: false, initial_h: 1000, initial_mw: 80.0}
- {name: gas, outage_rate: 0.0, repair_h: 24.0, bus: town, p_min_mw: 10.0, p_max_mw: 80.0, cost_per_mwh: 60.0, no_load_cost_per_h: 200.0,
  startup_cost: 500.0, startup_limit_mw: 80.0, shutdown_limit_mw: 80.0, min_up_h: 1, min_down_h: 1, must_run: false, initial_h: -1000}
storage:
- {name: battery, outage_rate: 0.0, repair_h: 24.0, bus: town, charge_mw: 20.0, discharge_mw: 20.0, capacity_mwh: 40.0, min_mwh: 0.0,
  initial_mwh: 10.0, final_mwh: 10.0, charge_efficiency: 0.95, discharge_efficiency: 0.95}
loads:
- low_mw: [120.0, 130.0, 170.0, 220.0, 230.0, 160.0]
  high_mw: [120.0, 130.0, 170.0, 220.0, 230.0, 160.0]
  actual_mw: [120.0, 130.0, 170.0, 220.0, 230.0, 160.0]
  name: town
  bus: town
  mw: [120.0, 130.0, 170.0, 220.0, 230.0, 160.0]
renewables:
- name: wind
  outage_rate: 0.0
  repair_h: 24.0
  low_mw: [36.0, 42.0, 42.0, 36.0, 30.0, 36.0]
  high_mw: [84.0, 98.0, 98.0, 84.0, 70.0, 84.0]
  actual_mw: [68.81672344335256, 81.57514166637253, 82.83749499626629, 63.312920003493815, 48.847782654492384, 66.32100273552979]
  bus: coast
  capacity_mw: 120.0
  forecast_mw: [60.0, 70.0, 70.0, 60.0, 50.0, 60.0]
  curtailable: true
  kind: wind
uncertainty: {set: box, history_days: 60, time_correlation: 0.9, site_correlation: 0.5}
penalties: {shed_per_mwh: 5000.0, surplus_per_mwh: 5000.0, overload_per_mwh: 5000.0, curtail_per_mwh: 0.0, final_energy_per_mwh: 1000.0}
operator: {name: radp, horizon_h: 6, replan_every_h: 6, replan_on_event: false, narrow_set: false, mip_gap: 0.0, solver: highs,
  plain_milp: false, search: ascent, start: boxes, safe_set: shaped, worst_weight: 0.1, mean_passes: 12, value_gap: 0.001,
  max_iterations: 100}
events: []
checks: {ac: false, n_minus_1: false, n_minus_1_rating: 1.0}
