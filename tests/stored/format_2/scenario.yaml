description: A synthetic case with the keys that came with version 2 of the output folder.
currency: EUR
start: 2024-03-25T06:00
hours: 4
seed: 2
grid:
  buses: [north, coast, town]
  lines:
    - {name: north-coast, from_bus: north, to_bus: coast, x_pu: 0.1}
    - {name: coast-town, from_bus: coast, to_bus: town, x_pu: 0.1}
    - {name: north-town, from_bus: north, to_bus: town, x_pu: 0.1, limit_mw: 105, emergency_mw: 160}
  dc_lines: [{name: cable, from_bus: north, to_bus: town, limit_mw: 5, min_mw: 0, efficiency: 0.95, cost_per_mwh: 1}]
units:
  - {name: coal, bus: north, fuel: coal, p_min_mw: 40, p_max_mw: [160, 160, 150, 160], cost_per_mwh: 20,
     ramp_up_mw_per_h: 60, ramp_down_mw_per_h: 60, min_up_h: 4, initial_mw: 90, notice_h: 8}
  - {name: gas, bus: town, fuel: gas, p_min_mw: 10, p_max_mw: 100, cost_per_mwh: [60, 60, 70, 60],
     no_load_cost_per_h: 200, startup_cost: 300, shutdown_cost: 20, notice_h: 0}
storage:
  - {name: battery, bus: town, charge_mw: 20, discharge_mw: 20, capacity_mwh: 40, initial_mwh: 10,
     standing_loss_per_h: 0.01, inflow_mw: 1, cost_per_mwh: 2}
loads: [{name: town, bus: town, mw: [140, 170, 220, 190]}]
renewables: [{name: wind, bus: coast, capacity_mw: 120, forecast_mw: [60, 70, 60, 50]}]
uncertainty: {set: box, deviation: 0.3, total_shortfall_mw: 18}
security: {lines: all}
reserves: [{name: spin, mw: 5, within_min: 10, shortfall_per_mwh: 300}]
market: two_settlement
operator: {mip_gap: 0, mean_passes: 5}
