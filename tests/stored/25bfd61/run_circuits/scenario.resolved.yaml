version: 1
description: A synthetic run with parallel circuits, hourly costs, a reservoir and reserve.
hours: 4
dispatch_every_min: 60
seed: 1
grid:
  reserves: false
  base_mva: 100.0
  buses: [valley, town]
  lines:
  - {name: double, outage_rate: 0.0, repair_h: 24.0, from_bus: valley, to_bus: town, x_pu: 0.05, limit_mw: 160.0, circuits: 2.0,
    tap: 1.0, shift_deg: 0.0, in_service: true, r_pu: 0.0, b_pu: 0.0}
  dc_lines: []
  bus_details: {}
units:
- {name: coal, outage_rate: 0.0, repair_h: 24.0, bus: valley, p_min_mw: 20.0, p_max_mw: 100.0, energy_limit_mwh: 220.0, energy_period: run,
  cost_per_mwh: 20.0, no_load_cost_per_h: 0.0, startup_cost: 0.0, shutdown_cost: 0.0, startup_limit_mw: 40.0, shutdown_limit_mw: 100.0,
  min_up_h: 1, min_down_h: 1, must_run: false, initial_h: -1000, startup_fuel: 0.0, start_min: 0.0, in_service: true}
- name: gas
  outage_rate: 0.0
  repair_h: 24.0
  bus: town
  p_min_mw: 10.0
  p_max_mw: 120.0
  energy_period: run
  cost_per_mwh: [60.0, 61.0, 62.0, 63.0]
  no_load_cost_per_h: 0.0
  startup_cost: 0.0
  shutdown_cost: 0.0
  startup_limit_mw: 70.0
  shutdown_limit_mw: 120.0
  min_up_h: 1
  min_down_h: 1
  must_run: false
  initial_h: -1000
  startup_fuel: 0.0
  start_min: 0.0
  in_service: true
storage:
- {name: lake, outage_rate: 0.0, repair_h: 24.0, bus: valley, charge_mw: 0.0, discharge_mw: 20.0, capacity_mwh: 30.0, min_mwh: 0.0,
  initial_mwh: 15.0, final_mwh: 15.0, charge_efficiency: 1.0, discharge_efficiency: 1.0, standing_loss_per_h: 0.0, inflow_mw: 25.0,
  cost_per_mwh: 0.0, charge_cost_per_mwh: 0.0, in_service: true}
loads:
- low_mw: [85.5, 104.5, 114.0, 95.0]
  high_mw: [94.5, 115.5, 126.0, 105.0]
  actual_mw: [92.63121124553088, 114.12374371106131, 124.89155129811972, 104.14802481160208]
  in_service: true
  name: town
  bus: town
  mw: [90.0, 110.0, 120.0, 100.0]
renewables: []
fuels: {}
uncertainty: {set: box, reliability: 0.99, history_days: 60, time_correlation: 0.9, site_correlation: 0.5}
reserves:
- name: spin
  direction: up
  mw: 25.0
  within_min: 60.0
  counts_toward: []
  shortfall_per_mwh: 500.0
  spinning: true
  in_service: true
security:
  lines: all
  rating: 1.0
  units: []
  within_min: 10.0
market: real_time
actuals: given
penalties: {shed_per_mwh: 5000.0, surplus_per_mwh: 5000.0, overload_per_mwh: 5000.0, curtail_per_mwh: 0.0, final_energy_per_mwh: 1000.0,
  security_per_mwh: 2500.0}
operator: {name: radp, horizon_h: 3, replan_every_h: 2, proof_h: 3, replan_on_miss: false, replan_on_event: false, narrow_set: false,
  mip_gap: 0.0, solver: highs, plain_milp: false, search: ascent, start: boxes, safe_set: shaped, worst_weight: 0.1, mean_passes: 5,
  value_gap: 0.001, max_iterations: 100}
events: []
checks: {ac: false, n_minus_1: false, n_minus_1_rating: 1.0}
