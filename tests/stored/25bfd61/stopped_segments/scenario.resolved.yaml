version: 1
description: A synthetic run in three segments, with a unit that starts, a long store and an energy budget.
hours: 12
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
- {name: coal, outage_rate: 0.0, repair_h: 24.0, bus: '1', p_min_mw: 0.0, p_max_mw: 100.0, energy_period: run, cost_per_mwh: 20.0,
  no_load_cost_per_h: 0.0, startup_cost: 0.0, shutdown_cost: 0.0, startup_limit_mw: 100.0, shutdown_limit_mw: 100.0, min_up_h: 1,
  min_down_h: 1, must_run: true, initial_h: 1000, startup_fuel: 0.0, start_min: 0.0, in_service: true}
- {name: gas, outage_rate: 0.0, repair_h: 24.0, bus: '1', p_min_mw: 10.0, p_max_mw: 80.0, energy_period: run, cost_per_mwh: 50.0,
  no_load_cost_per_h: 0.0, startup_cost: 900.0, shutdown_cost: 0.0, startup_limit_mw: 80.0, shutdown_limit_mw: 80.0, min_up_h: 1,
  min_down_h: 1, must_run: false, initial_h: -4, startup_fuel: 0.0, start_min: 0.0, in_service: true}
- {name: biogas, outage_rate: 0.0, repair_h: 24.0, bus: '1', p_min_mw: 0.0, p_max_mw: 20.0, energy_limit_mwh: 90.0, energy_period: run,
  cost_per_mwh: 30.0, no_load_cost_per_h: 0.0, startup_cost: 0.0, shutdown_cost: 0.0, startup_limit_mw: 20.0, shutdown_limit_mw: 20.0,
  min_up_h: 1, min_down_h: 1, must_run: false, initial_h: -1000, startup_fuel: 0.0, start_min: 0.0, in_service: true}
storage:
- {name: lake, outage_rate: 0.0, repair_h: 24.0, bus: '1', charge_mw: 0.0, discharge_mw: 10.0, capacity_mwh: 500.0, min_mwh: 0.0,
  initial_mwh: 400.0, final_mwh: 0.0, charge_efficiency: 1.0, discharge_efficiency: 1.0, standing_loss_per_h: 0.0, cost_per_mwh: 55.0,
  charge_cost_per_mwh: 0.0, in_service: true}
loads:
- low_mw: [120.0, 125.0, 130.0, 130.0, 150.0, 170.0, 170.0, 150.0, 130.0, 125.0, 120.0, 120.0]
  high_mw: [120.0, 125.0, 130.0, 130.0, 150.0, 170.0, 170.0, 150.0, 130.0, 125.0, 120.0, 120.0]
  actual_mw: [120.0, 125.0, 130.0, 130.0, 150.0, 170.0, 170.0, 150.0, 130.0, 125.0, 120.0, 120.0]
  in_service: true
  name: town
  bus: '1'
  mw: [120.0, 125.0, 130.0, 130.0, 150.0, 170.0, 170.0, 150.0, 130.0, 125.0, 120.0, 120.0]
renewables:
- name: ridge
  outage_rate: 0.0
  repair_h: 24.0
  low_mw: [16.0, 16.0, 16.0, 16.0, 16.0, 16.0, 16.0, 16.0, 16.0, 16.0, 16.0, 16.0]
  high_mw: [24.0, 24.0, 24.0, 24.0, 24.0, 24.0, 24.0, 24.0, 24.0, 24.0, 24.0, 24.0]
  actual_mw: [18.0, 22.0, 17.0, 19.0, 23.0, 20.0, 16.0, 18.0, 21.0, 24.0, 19.0, 17.0]
  in_service: true
  bus: '1'
  forecast_mw: [20.0, 20.0, 20.0, 20.0, 20.0, 20.0, 20.0, 20.0, 20.0, 20.0, 20.0, 20.0]
  curtailable: true
  kind: wind
  cost_per_mwh: 0.0
fuels: {}
uncertainty: {set: box, reliability: 0.99, history_days: 60, time_correlation: 0.9, site_correlation: 0.5}
reserves: []
market: real_time
actuals: given
penalties: {shed_per_mwh: 5000.0, surplus_per_mwh: 5000.0, overload_per_mwh: 5000.0, curtail_per_mwh: 0.0, final_energy_per_mwh: 1000.0}
operator: {name: radp, horizon_h: 4, replan_every_h: 2, proof_h: 4, replan_on_miss: false, replan_on_event: false, narrow_set: false,
  mip_gap: 0.0, solver: highs, plain_milp: false, search: ascent, start: boxes, safe_set: shaped, worst_weight: 0.1, mean_passes: 80,
  value_gap: 0.001, max_iterations: 100}
segments: {length_h: 4, warm_up_h: 2}
events: []
checks: {ac: false, n_minus_1: false, n_minus_1_rating: 1.0}
