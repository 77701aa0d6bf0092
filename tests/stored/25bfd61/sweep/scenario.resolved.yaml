version: 1
description: A synthetic run in yen, whose store may end empty.
currency: JPY
hours: 4
dispatch_every_min: 60
seed: 1
grid:
  reserves: false
  base_mva: 100.0
  buses: ['1']
  lines: []
  dc_lines: []
  bus_details: {}
units:
- {name: coal, outage_rate: 0.0, repair_h: 24.0, bus: '1', p_min_mw: 0.0, p_max_mw: 100.0, energy_period: run, cost_per_mwh: 1500.0,
  no_load_cost_per_h: 0.0, startup_cost: 0.0, shutdown_cost: 0.0, startup_limit_mw: 100.0, shutdown_limit_mw: 100.0, min_up_h: 1,
  min_down_h: 1, must_run: true, initial_h: 1000, startup_fuel: 0.0, start_min: 0.0, in_service: true}
- {name: gas, outage_rate: 0.0, repair_h: 24.0, bus: '1', p_min_mw: 10.0, p_max_mw: 80.0, energy_period: run, cost_per_mwh: 4000.0,
  no_load_cost_per_h: 0.0, startup_cost: 9000.0, shutdown_cost: 0.0, startup_limit_mw: 80.0, shutdown_limit_mw: 80.0, min_up_h: 1,
  min_down_h: 1, must_run: false, initial_h: -1000, startup_fuel: 0.0, start_min: 0.0, in_service: true}
storage:
- {name: battery, outage_rate: 0.0, repair_h: 24.0, bus: '1', charge_mw: 10.0, discharge_mw: 10.0, capacity_mwh: 30.0, min_mwh: 0.0,
  initial_mwh: 15.0, final_mwh: 0.0, charge_efficiency: 1.0, discharge_efficiency: 0.9, standing_loss_per_h: 0.0, cost_per_mwh: 0.0,
  charge_cost_per_mwh: 0.0, in_service: true}
loads:
- low_mw: [100.0, 120.0, 140.0, 110.0]
  high_mw: [100.0, 120.0, 140.0, 110.0]
  actual_mw: [100.0, 120.0, 140.0, 110.0]
  in_service: true
  name: town
  bus: '1'
  mw: [100.0, 120.0, 140.0, 110.0]
renewables:
- name: ridge
  outage_rate: 0.0
  repair_h: 24.0
  low_mw: [21.0, 21.0, 21.0, 21.0]
  high_mw: [39.0, 39.0, 39.0, 39.0]
  actual_mw: [33.30627129125721, 33.72058124990546, 34.12633767737131, 31.24234500131018]
  in_service: true
  bus: '1'
  forecast_mw: [30.0, 30.0, 30.0, 30.0]
  curtailable: true
  kind: wind
  cost_per_mwh: 0.0
fuels: {}
uncertainty: {set: box, reliability: 0.99, history_days: 60, time_correlation: 0.9, site_correlation: 0.5}
reserves: []
market: real_time
actuals: given
penalties: {shed_per_mwh: 5000.0, surplus_per_mwh: 5000.0, overload_per_mwh: 5000.0, curtail_per_mwh: 0.0, final_energy_per_mwh: 1000.0}
operator: {name: radp, horizon_h: 3, replan_every_h: 2, proof_h: 3, replan_on_miss: false, replan_on_event: false, narrow_set: false,
  mip_gap: 0.0, solver: highs, plain_milp: false, search: ascent, start: boxes, safe_set: shaped, worst_weight: 0.1, mean_passes: 3,
  value_gap: 0.001, max_iterations: 100}
events: []
checks: {ac: false, n_minus_1: false, n_minus_1_rating: 1.0}
