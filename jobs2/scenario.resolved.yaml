version: 1
hours: 3
seed: 1
grid:
  reserves: false
  base_mva: 100.0
  buses: ['1', '2', '3']
  lines:
  - {name: L12, outage_rate: 0.0, repair_h: 24.0, from_bus: '1', to_bus: '2', x_pu: 0.1, tap: 1.0, shift_deg: 0.0, in_service: true,
    r_pu: 0.0, b_pu: 0.0}
  - {name: L23, outage_rate: 0.0, repair_h: 24.0, from_bus: '2', to_bus: '3', x_pu: 0.1, tap: 1.0, shift_deg: 0.0, in_service: true,
    r_pu: 0.0, b_pu: 0.0}
  - {name: L13, outage_rate: 0.0, repair_h: 24.0, from_bus: '1', to_bus: '3', x_pu: 0.1, limit_mw: 59.0, tap: 1.0, shift_deg: 0.0,
    in_service: true, r_pu: 0.0, b_pu: 0.0}
  dc_lines: []
  bus_details: {}
units:
- name: slow
  outage_rate: 0.0
  repair_h: 24.0
  bus: '1'
  p_min_mw: 20.0
  p_max_mw: 100.0
  cost_curve:
  - [20.0, 200.0]
  - [60.0, 600.0]
  - [100.0, 1760.0]
  no_load_cost_per_h: 0.0
  startup_cost: 100.0
  shutdown_cost: 0.0
  ramp_up_mw_per_h: 24.0
  ramp_down_mw_per_h: 15.0
  startup_limit_mw: 24.0
  shutdown_limit_mw: 20.0
  min_up_h: 1
  min_down_h: 2
  must_run: false
  initial_h: 1000
  initial_mw: 68.0
- {name: mid, outage_rate: 0.0, repair_h: 24.0, bus: '2', p_min_mw: 5.0, p_max_mw: 50.0, cost_per_mwh: 33.0, no_load_cost_per_h: 0.0,
  startup_cost: 248.0, shutdown_cost: 0.0, ramp_up_mw_per_h: 25.0, ramp_down_mw_per_h: 25.0, startup_limit_mw: 25.0, shutdown_limit_mw: 25.0,
  min_up_h: 2, min_down_h: 1, must_run: false, initial_h: -1000}
- {name: fast, outage_rate: 0.0, repair_h: 24.0, bus: '3', p_min_mw: 5.0, p_max_mw: 60.0, cost_per_mwh: 66.0, no_load_cost_per_h: 165.0,
  startup_cost: 0.0, shutdown_cost: 0.0, startup_limit_mw: 60.0, shutdown_limit_mw: 60.0, min_up_h: 1, min_down_h: 1, must_run: false,
  initial_h: -1000}
storage:
- {name: S, outage_rate: 0.0, repair_h: 24.0, bus: '1', charge_mw: 12.0, discharge_mw: 12.0, capacity_mwh: 25.0, min_mwh: 0.0,
  initial_mwh: 8.0, final_mwh: 5.0, charge_efficiency: 0.9, discharge_efficiency: 0.85, standing_loss_per_h: 0.0, cost_per_mwh: 0.0,
  charge_cost_per_mwh: 0.0}
loads:
- low_mw: [87.4, 91.2, 118.75]
  high_mw: [96.6, 100.8, 131.25]
  actual_mw: [90.77400964746599, 96.0392357517001, 126.32248810755553]
  name: D
  bus: '3'
  mw: [92.0, 96.0, 125.0]
renewables:
- name: W
  outage_rate: 0.0
  repair_h: 24.0
  low_mw: [29.25, 18.0, 21.75]
  high_mw: [48.75, 30.0, 36.25]
  actual_mw: [42.58179389886198, 26.480387499936974, 32.32399424010467]
  bus: '2'
  forecast_mw: [39.0, 24.0, 29.0]
  curtailable: true
  kind: wind
  cost_per_mwh: 0.0
uncertainty: {set: box, reliability: 0.99, history_days: 60, time_correlation: 0.9, site_correlation: 0.5}
reserves: []
market: real_time
actuals: given
penalties: {shed_per_mwh: 10000.0, surplus_per_mwh: 10000.0, overload_per_mwh: 20000.0, curtail_per_mwh: 0.0, final_energy_per_mwh: 2000.0}
operator: {name: radp, horizon_h: 3, replan_every_h: 3, replan_on_event: false, narrow_set: false, mip_gap: 0.0, solver: highs,
  plain_milp: false, search: ascent, start: boxes, safe_set: shaped, worst_weight: 0.1, mean_passes: 10, value_gap: 0.001,
  max_iterations: 100}
events: []
checks: {ac: false, n_minus_1: false, n_minus_1_rating: 1.0}
