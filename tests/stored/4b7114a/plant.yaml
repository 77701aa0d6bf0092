description: A synthetic plant on three buses. The other scenarios here extend it.
currency: EUR
start: 2024-03-01T00:00
hours: 4
seed: 2
grid:
  buses: [north, coast, town]
  lines:
    - {name: north-coast, from_bus: north, to_bus: coast, x_pu: 0.1}
    - {name: coast-town, from_bus: coast, to_bus: town, x_pu: 0.1}
    - {name: north-town, from_bus: north, to_bus: town, x_pu: 0.1, limit_mw: 125, emergency_mw: 190}
units:
  - {name: coal, bus: north, fuel: coal, p_min_mw: 30, p_max_mw: 160, cost_per_mwh: 20, ramp_up_mw_per_h: 60,
     ramp_down_mw_per_h: 60, min_up_h: 4, initial_mw: 80, notice_h: 2}
  - {name: gas, bus: town, fuel: gas, p_min_mw: 10, p_max_mw: 100, cost_per_mwh: 60, no_load_cost_per_h: 200,
     startup_cost: 300, notice_h: 0}
storage:
  - {name: battery, bus: town, charge_mw: 10, discharge_mw: 10, capacity_mwh: 30, initial_mwh: 10,
     charge_efficiency: 0.9, cost_per_mwh: 2}
loads: [{name: town, bus: town, mw: [190, 210, 250, 230]}]
renewables:
  - {name: cape, bus: coast, capacity_mw: 130, forecast_mw: [50, 55, 45, 40]}
  - {name: ridge, bus: north, capacity_mw: 130, forecast_mw: [40, 45, 50, 45]}
operator: {mip_gap: 0, mean_passes: 3}
