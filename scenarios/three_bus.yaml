description: A synthetic teaching case. Cheap coal and wind must reach a town over a triangle of lines.
hours: 6
seed: 1

grid:
  buses: [north, coast, town]
  lines:
    - {name: north-coast, from_bus: north, to_bus: coast, x_pu: 0.1}
    - {name: coast-town, from_bus: coast, to_bus: town, x_pu: 0.1}
    - {name: north-town, from_bus: north, to_bus: town, x_pu: 0.1, limit_mw: 110}

units:
  - {name: coal, bus: north, p_min_mw: 40, p_max_mw: 160, cost_per_mwh: 20, ramp_up_mw_per_h: 25,
     ramp_down_mw_per_h: 25, min_up_h: 4, initial_mw: 80, fuel: coal}
  - {name: gas, bus: town, p_min_mw: 10, p_max_mw: 80, cost_per_mwh: 60, no_load_cost_per_h: 200,
     startup_cost: 500, fuel: gas}

storage:
  - {name: battery, bus: town, charge_mw: 20, discharge_mw: 20, capacity_mwh: 40, initial_mwh: 10,
     charge_efficiency: 0.95, discharge_efficiency: 0.95}

loads:
  - {name: town, bus: town, mw: [120, 130, 170, 220, 230, 160]}

renewables:
  - {name: wind, bus: coast, capacity_mw: 120, forecast_mw: [60, 70, 70, 60, 50, 60]}

# In every hour, the wind may be anywhere within 40 % of its forecast.
uncertainty: {set: box, deviation: 0.4}
operator: {name: radp, mip_gap: 0}
