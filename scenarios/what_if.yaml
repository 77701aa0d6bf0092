description: A synthetic teaching case, for the recipes of the manual. An evening and a night on three buses.
start: 2024-05-01T18:00
hours: 8
currency: EUR

grid:
  buses: [north, coast, town]
  lines:
    - {name: north-coast, from_bus: north, to_bus: coast, x_pu: 0.1}
    - {name: coast-town, from_bus: coast, to_bus: town, x_pu: 0.1}
    - {name: north-town, from_bus: north, to_bus: town, x_pu: 0.1, limit_mw: 140, emergency_mw: 170}

# Fuel is counted in MMBtu.
fuels:
  coal: {price: 2, co2_t: 0.095}
  gas: {price: 4, co2_t: 0.053}

units:
  - {name: steam, bus: north, p_min_mw: 40, p_max_mw: 160, fuel: coal, fuel_per_mwh: 10, startup_fuel: 900,
     ramp_up_mw_per_h: 120, ramp_down_mw_per_h: 120, min_up_h: 4, initial_mw: 100, outage_rate: 0.05}
  - {name: cycle, bus: town, p_min_mw: 30, p_max_mw: 180, fuel: gas, fuel_curve: [[30, 270], [120, 855], [180, 1305]],
     startup_fuel: 300, ramp_up_mw_per_h: 360, ramp_down_mw_per_h: 360, initial_mw: 60, outage_rate: 0.03}
  - {name: turbine, bus: town, p_min_mw: 10, p_max_mw: 120, fuel: gas, fuel_per_mwh: 11, startup_fuel: 50,
     notice_h: 0, outage_rate: 0.03}
  - {name: dam, bus: coast, p_max_mw: 50, fuel: hydro, cost_per_mwh: 0, co2_t_per_mwh: 0, energy_limit_mwh: 120,
     energy_period: day}

loads:
  - {name: town, bus: town, mw: [270, 280, 260, 230, 200, 180, 170, 160]}

renewables:
  - {name: wind, bus: coast, capacity_mw: 120, forecast_mw: [50, 50, 60, 70, 70, 80, 80, 70]}

uncertainty: {set: box, deviation: 0.3}
operator: {name: radp, mip_gap: 0.001, mean_passes: 5}
