version: 1
description: A synthetic run with fuels, a price of CO2, a daily budget, a retired unit, and a guarded unit that trips.
start: '2024-05-01T22:00:00'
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
- {name: steam, outage_rate: 0.1, repair_h: 24.0, bus: '1', p_min_mw: 20.0, p_max_mw: 80.0, energy_period: run, no_load_cost_per_h: 0.0,
  startup_cost: 0.0, shutdown_cost: 0.0, startup_limit_mw: 80.0, shutdown_limit_mw: 80.0, min_up_h: 1, min_down_h: 1, must_run: false,
  initial_h: -1000, fuel: coal, fuel_per_mwh: 10.0, startup_fuel: 100.0, start_min: 0.0, in_service: true}
- {name: cycle, outage_rate: 0.0, repair_h: 24.0, bus: '1', p_min_mw: 0.0, p_max_mw: 100.0, energy_period: run, no_load_cost_per_h: 0.0,
  startup_cost: 0.0, shutdown_cost: 0.0, startup_limit_mw: 100.0, shutdown_limit_mw: 100.0, min_up_h: 1, min_down_h: 1, must_run: false,
  initial_h: -1000, fuel: gas, fuel_per_mwh: 8.0, startup_fuel: 0.0, start_min: 0.0, in_service: true}
- {name: turbine, outage_rate: 0.0, repair_h: 24.0, bus: '1', p_min_mw: 10.0, p_max_mw: 60.0, energy_period: run, no_load_cost_per_h: 0.0,
  startup_cost: 0.0, shutdown_cost: 0.0, startup_limit_mw: 60.0, shutdown_limit_mw: 60.0, min_up_h: 1, min_down_h: 1, must_run: false,
  initial_h: -1000, fuel: gas, fuel_per_mwh: 12.0, startup_fuel: 0.0, notice_h: 0, start_min: 0.0, in_service: true}
- {name: dam, outage_rate: 0.0, repair_h: 24.0, bus: '1', p_min_mw: 0.0, p_max_mw: 20.0, energy_limit_mwh: 15.0, energy_period: day,
  cost_per_mwh: 0.0, no_load_cost_per_h: 0.0, startup_cost: 0.0, shutdown_cost: 0.0, startup_limit_mw: 20.0, shutdown_limit_mw: 20.0,
  min_up_h: 1, min_down_h: 1, must_run: false, initial_h: -1000, co2_t_per_mwh: 0.0, startup_fuel: 0.0, start_min: 0.0, in_service: true}
- {name: old, outage_rate: 0.0, repair_h: 24.0, bus: '1', p_min_mw: 0.0, p_max_mw: 50.0, energy_period: run, cost_per_mwh: 5.0,
  no_load_cost_per_h: 0.0, startup_cost: 0.0, shutdown_cost: 0.0, startup_limit_mw: 50.0, shutdown_limit_mw: 50.0, min_up_h: 1,
  min_down_h: 1, must_run: false, initial_h: -1000, startup_fuel: 0.0, start_min: 0.0, in_service: false}
storage: []
loads:
- low_mw: [95.0, 85.0, 75.0, 75.0]
  high_mw: [110.0, 100.0, 90.0, 90.0]
  actual_mw: [104.0, 88.0, 83.0, 79.0]
  in_service: true
  name: town
  bus: '1'
  mw: [100.0, 90.0, 80.0, 80.0]
renewables: []
fuels:
  coal: {price: 2.0, co2_t: 0.1}
  gas:
    price: [4.0, 4.0, 5.0, 5.0]
    co2_t: 0.05
co2_price_per_t: 10.0
uncertainty: {set: box, reliability: 0.99, history_days: 60, time_correlation: 0.9, site_correlation: 0.5}
reserves:
- name: standing
  direction: up
  mw: 10.0
  within_min: 30.0
  counts_toward: []
  shortfall_per_mwh: 500.0
  spinning: false
  in_service: true
security:
  lines: []
  rating: 1.0
  units: [steam]
  within_min: 10.0
market: real_time
actuals: given
penalties: {shed_per_mwh: 5000.0, surplus_per_mwh: 5000.0, overload_per_mwh: 5000.0, curtail_per_mwh: 0.0, final_energy_per_mwh: 1000.0,
  security_per_mwh: 2500.0}
operator: {name: radp, horizon_h: 4, replan_every_h: 4, proof_h: 4, replan_on_miss: false, replan_on_event: false, narrow_set: false,
  mip_gap: 0.0, solver: highs, plain_milp: false, search: ascent, start: boxes, safe_set: shaped, worst_weight: 0.1, mean_passes: 2,
  value_gap: 0.001, max_iterations: 100}
events:
- {hour: 3, outage: steam, duration_h: 1, planned: false}
checks: {ac: false, n_minus_1: false, n_minus_1_rating: 1.0}
