version: 1
description: A synthetic case with one element of each kind.
start: '2024-03-25T06:00:00'
hours: 4
seed: 2
grid:
  base_mva: 100.0
  buses: [north, coast, town]
  lines:
  - {name: north-coast, outage_rate: 0.0, repair_h: 24.0, from_bus: north, to_bus: coast, x_pu: 0.1, tap: 1.0, shift_deg: 0.0,
    in_service: true, r_pu: 0.0, b_pu: 0.0}
  - {name: coast-town, outage_rate: 0.0, repair_h: 24.0, from_bus: coast, to_bus: town, x_pu: 0.1, tap: 1.0, shift_deg: 0.0,
    in_service: true, r_pu: 0.0, b_pu: 0.0}
  - {name: north-town, outage_rate: 0.0, repair_h: 24.0, from_bus: north, to_bus: town, x_pu: 0.1, limit_mw: 105.0, tap: 1.0,
    shift_deg: 0.0, in_service: true, r_pu: 0.0, b_pu: 0.0}
  dc_lines:
  - {name: cable, outage_rate: 0.0, repair_h: 24.0, from_bus: north, to_bus: town, limit_mw: 5.0}
  bus_details:
    town: {v_min_pu: 0.9, v_max_pu: 1.1, load_mvar_per_mw: 0.0, shunt_mvar: 0.0, x: 1.0, y: 2.0}
units:
- name: coal
  outage_rate: 0.0
  repair_h: 24.0
  bus: north
  p_min_mw: 40.0
  p_max_mw: 160.0
  cost_curve:
  - [40.0, 800.0]
  - [100.0, 2000.0]
  - [160.0, 3500.0]
  no_load_cost_per_h: 0.0
  startup_cost: 0.0
  ramp_up_mw_per_h: 40.0
  ramp_down_mw_per_h: 40.0
  startup_limit_mw: 40.0
  shutdown_limit_mw: 40.0
  min_up_h: 4
  min_down_h: 1
  must_run: false
  initial_h: 1000
  initial_mw: 90.0
- name: gas
  outage_rate: 0.0
  repair_h: 24.0
  bus: town
  p_min_mw: 10.0
  p_max_mw: 80.0
  cost_per_mwh: 60.0
  no_load_cost_per_h: 200.0
  startup_cost: 0.0
  startup_costs:
  - [1, 300.0]
  - [3, 500.0]
  startup_limit_mw: 80.0
  shutdown_limit_mw: 80.0
  min_up_h: 1
  min_down_h: 1
  must_run: false
  initial_h: -1000
  co2_t_per_mwh: 0.4
storage:
- {name: battery, outage_rate: 0.0, repair_h: 24.0, bus: town, charge_mw: 20.0, discharge_mw: 20.0, capacity_mwh: 40.0, min_mwh: 0.0,
  initial_mwh: 10.0, final_mwh: 10.0, charge_efficiency: 0.9, discharge_efficiency: 1.0}
loads:
- low_mw: [140.0, 170.0, 220.0, 190.0]
  high_mw: [140.0, 170.0, 220.0, 190.0]
  actual_mw: [140.0, 170.0, 220.0, 190.0]
  name: town
  bus: town
  mw: [140.0, 170.0, 220.0, 190.0]
renewables:
- name: wind
  outage_rate: 0.0
  repair_h: 24.0
  low_mw: [42.0, 49.0, 42.0, 35.0]
  high_mw: [78.0, 91.0, 78.0, 65.0]
  actual_mw: [57.73456175131777, 75.14168832003438, 68.93297845452074, 57.17380301919241]
  bus: coast
  capacity_mw: 120.0
  forecast_mw: [60.0, 70.0, 60.0, 50.0]
  curtailable: true
  kind: wind
uncertainty: {set: box, history_days: 60, time_correlation: 0.9, site_correlation: 0.5}
penalties: {shed_per_mwh: 5000.0, surplus_per_mwh: 5000.0, overload_per_mwh: 5000.0, curtail_per_mwh: 0.0, final_energy_per_mwh: 1000.0}
operator: {name: rddp, horizon_h: 4, replan_every_h: 4, replan_on_event: false, narrow_set: false, mip_gap: 0.0, solver: highs,
  plain_milp: false, search: exact, start: boxes, safe_set: shaped, worst_weight: 0.1, mean_passes: 5, value_gap: 0.001, max_iterations: 100}
events:
- {hour: 1, outage: cable, duration_h: 1, planned: true}
checks: {ac: false, n_minus_1: false, n_minus_1_rating: 1.0}
