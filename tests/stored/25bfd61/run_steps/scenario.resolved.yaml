version: 1
description: A synthetic run in steps, with a call, a store, reserve and two settlements.
hours: 2
dispatch_every_min: 20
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
  no_load_cost_per_h: 0.0, startup_cost: 0.0, shutdown_cost: 0.0, ramp_up_mw_per_h: 60.0, startup_limit_mw: 20.0, shutdown_limit_mw: 100.0,
  min_up_h: 1, min_down_h: 1, must_run: true, initial_h: 1000, startup_fuel: 0.0, start_min: 0.0, in_service: true}
- {name: turbine, outage_rate: 0.0, repair_h: 24.0, bus: '1', p_min_mw: 10.0, p_max_mw: 50.0, energy_period: run, cost_per_mwh: 60.0,
  no_load_cost_per_h: 0.0, startup_cost: 0.0, shutdown_cost: 0.0, startup_limit_mw: 50.0, shutdown_limit_mw: 50.0, min_up_h: 1,
  min_down_h: 1, must_run: false, initial_h: -1000, startup_fuel: 0.0, notice_h: 0, start_min: 20.0, in_service: true}
storage:
- {name: battery, outage_rate: 0.0, repair_h: 24.0, bus: '1', charge_mw: 5.0, discharge_mw: 5.0, capacity_mwh: 10.0, min_mwh: 0.0,
  initial_mwh: 5.0, final_mwh: 5.0, charge_efficiency: 0.9, discharge_efficiency: 1.0, standing_loss_per_h: 0.0, cost_per_mwh: 0.0,
  charge_cost_per_mwh: 0.0, in_service: true}
loads:
- low_mw: [70.0, 90.0]
  high_mw: [95.0, 130.0]
  actual_mw:
    every_min: 20
    values: [75.0, 85.0, 92.0, 104.0, 115.0, 122.0]
  in_service: true
  name: town
  bus: '1'
  mw: [80.0, 110.0]
renewables: []
fuels: {}
uncertainty: {set: box, reliability: 0.99, swing_mw: 15.0, history_days: 60, time_correlation: 0.9, site_correlation: 0.5}
reserves:
- name: spin
  direction: up
  mw: 5.0
  within_min: 10.0
  counts_toward: []
  shortfall_per_mwh: 500.0
  spinning: true
  in_service: true
market: two_settlement
actuals: given
penalties: {shed_per_mwh: 5000.0, surplus_per_mwh: 5000.0, overload_per_mwh: 5000.0, curtail_per_mwh: 0.0, final_energy_per_mwh: 1000.0}
operator: {name: radp, horizon_h: 2, replan_every_h: 2, proof_h: 2, replan_on_miss: false, replan_on_event: false, narrow_set: false,
  mip_gap: 0.0, solver: highs, plain_milp: false, search: ascent, start: boxes, safe_set: shaped, worst_weight: 0.1, mean_passes: 80,
  value_gap: 0.001, max_iterations: 100}
events: []
checks: {ac: false, n_minus_1: false, n_minus_1_rating: 1.0}
