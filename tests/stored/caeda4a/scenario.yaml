description: A synthetic case with one element of each kind.
start: 2024-03-25T06:00
hours: 4
seed: 2
grid:
  buses: [north, coast, town]
  lines:
    - {name: north-coast, from_bus: north, to_bus: coast, x_pu: 0.1}
    - {name: coast-town, from_bus: coast, to_bus: town, x_pu: 0.1}
    - {name: north-town, from_bus: north, to_bus: town, x_pu: 0.1, limit_mw: 105}
  dc_lines: [{name: cable, from_bus: north, to_bus: town, limit_mw: 5}]
  bus_details: {town: {x: 1, y: 2}}
units:
  - {name: coal, bus: north, p_min_mw: 40, p_max_mw: 160, cost_curve: [[40, 800], [100, 2000], [160, 3500]],
     ramp_up_mw_per_h: 40, ramp_down_mw_per_h: 40, min_up_h: 4, initial_mw: 90}
  - {name: gas, bus: town, p_min_mw: 10, p_max_mw: 80, cost_per_mwh: 60, no_load_cost_per_h: 200,
     startup_costs: [[1, 300], [3, 500]], co2_t_per_mwh: 0.4}
storage:
  - {name: battery, bus: town, charge_mw: 20, discharge_mw: 20, capacity_mwh: 40, initial_mwh: 10, charge_efficiency: 0.9}
loads: [{name: town, bus: town, mw: [140, 170, 220, 190]}]
renewables: [{name: wind, bus: coast, capacity_mw: 120, forecast_mw: [60, 70, 60, 50]}]
uncertainty: {set: box, deviation: 0.3}
events: [{hour: 1, outage: cable, duration_h: 1, planned: true}]
operator: {mip_gap: 0, mean_passes: 5}
