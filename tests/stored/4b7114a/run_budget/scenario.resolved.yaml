version: 1
description: A synthetic plant on three buses. The other scenarios here extend it.
currency: EUR
start: '2024-03-01T00:00:00'
hours: 4
seed: 2
grid:
  reserves: false
  base_mva: 100.0
  buses: [north, coast, town]
  lines:
  - {name: north-coast, outage_rate: 0.0, repair_h: 24.0, from_bus: north, to_bus: coast, x_pu: 0.1, tap: 1.0, shift_deg: 0.0,
    in_service: true, r_pu: 0.0, b_pu: 0.0}
  - {name: coast-town, outage_rate: 0.0, repair_h: 24.0, from_bus: coast, to_bus: town, x_pu: 0.1, tap: 1.0, shift_deg: 0.0,
    in_service: true, r_pu: 0.0, b_pu: 0.0}
  - {name: north-town, outage_rate: 0.0, repair_h: 24.0, from_bus: north, to_bus: town, x_pu: 0.1, limit_mw: 125.0, emergency_mw: 190.0,
    tap: 1.0, shift_deg: 0.0, in_service: true, r_pu: 0.0, b_pu: 0.0}
  dc_lines: []
  bus_details: {}
units:
- {name: coal, outage_rate: 0.0, repair_h: 24.0, bus: north, p_min_mw: 30.0, p_max_mw: 160.0, cost_per_mwh: 20.0, no_load_cost_per_h: 0.0,
  startup_cost: 0.0, shutdown_cost: 0.0, ramp_up_mw_per_h: 60.0, ramp_down_mw_per_h: 60.0, startup_limit_mw: 60.0, shutdown_limit_mw: 60.0,
  min_up_h: 4, min_down_h: 1, must_run: false, initial_h: 1000, initial_mw: 80.0, fuel: coal, notice_h: 2}
- {name: gas, outage_rate: 0.0, repair_h: 24.0, bus: town, p_min_mw: 10.0, p_max_mw: 100.0, cost_per_mwh: 60.0, no_load_cost_per_h: 200.0,
  startup_cost: 300.0, shutdown_cost: 0.0, startup_limit_mw: 100.0, shutdown_limit_mw: 100.0, min_up_h: 1, min_down_h: 1,
  must_run: false, initial_h: -1000, fuel: gas, notice_h: 0}
storage:
- {name: battery, outage_rate: 0.0, repair_h: 24.0, bus: town, charge_mw: 10.0, discharge_mw: 10.0, capacity_mwh: 30.0, min_mwh: 0.0,
  initial_mwh: 10.0, final_mwh: 10.0, charge_efficiency: 0.9, discharge_efficiency: 1.0, standing_loss_per_h: 0.0, cost_per_mwh: 2.0,
  charge_cost_per_mwh: 0.0}
loads:
- low_mw: [190.0, 210.0, 250.0, 230.0]
  high_mw: [190.0, 210.0, 250.0, 230.0]
  actual_mw: [190.0, 210.0, 250.0, 230.0]
  name: town
  bus: town
  mw: [190.0, 210.0, 250.0, 230.0]
renewables:
- name: cape
  outage_rate: 0.0
  repair_h: 24.0
  low_mw: [30.0, 33.0, 27.0, 24.0]
  high_mw: [70.0, 77.0, 63.0, 56.0]
  actual_mw: [47.482846390353075, 62.61814882821018, 53.17117425435249, 44.08441828108063]
  bus: coast
  capacity_mw: 130.0
  forecast_mw: [50.0, 55.0, 45.0, 40.0]
  curtailable: true
  kind: wind
  cost_per_mwh: 0.0
- name: ridge
  outage_rate: 0.0
  repair_h: 24.0
  low_mw: [24.0, 27.0, 30.0, 27.0]
  high_mw: [56.0, 63.0, 70.0, 63.0]
  actual_mw: [25.779650125553335, 32.763162176217435, 38.045818613427656, 35.20998590762772]
  bus: north
  capacity_mw: 130.0
  forecast_mw: [40.0, 45.0, 50.0, 45.0]
  curtailable: true
  kind: wind
  cost_per_mwh: 0.0
uncertainty: {set: budget, reliability: 0.99, budget: 1.5, history_days: 60, time_correlation: 0.9, site_correlation: 0.5}
reserves: []
market: real_time
actuals: given
penalties: {shed_per_mwh: 5000.0, surplus_per_mwh: 5000.0, overload_per_mwh: 5000.0, curtail_per_mwh: 0.0, final_energy_per_mwh: 1000.0}
operator: {name: radp, horizon_h: 4, replan_every_h: 4, replan_on_event: false, narrow_set: false, mip_gap: 0.0, solver: highs,
  plain_milp: false, search: ascent, start: boxes, safe_set: shaped, worst_weight: 0.1, mean_passes: 3, value_gap: 0.001,
  max_iterations: 100}
events: []
checks: {ac: false, n_minus_1: false, n_minus_1_rating: 1.0}
