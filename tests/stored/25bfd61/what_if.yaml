description: A synthetic run with fuels, a price of CO2, a daily budget, a retired unit, and a guarded unit that trips.
start: 2024-05-01T22:00
hours: 4
fuels:
  coal: {price: 2, co2_t: 0.1}
  gas: {price: [4, 4, 5, 5], co2_t: 0.05}
co2_price_per_t: 10
units:
  - {name: steam, p_min_mw: 20, p_max_mw: 80, fuel: coal, fuel_per_mwh: 10, startup_fuel: 100, outage_rate: 0.1}
  - {name: cycle, p_max_mw: 100, fuel: gas, fuel_per_mwh: 8}
  - {name: turbine, p_min_mw: 10, p_max_mw: 60, fuel: gas, fuel_per_mwh: 12, notice_h: 0}
  - {name: dam, p_max_mw: 20, cost_per_mwh: 0, co2_t_per_mwh: 0, energy_limit_mwh: 15, energy_period: day}
  - {name: old, p_max_mw: 50, cost_per_mwh: 5, in_service: false}
loads:
  - {name: town, mw: [100, 90, 80, 80], low_mw: [95, 85, 75, 75], high_mw: [110, 100, 90, 90], actual_mw: [104, 88, 83, 79]}
reserves: [{name: standing, mw: 10, within_min: 30, spinning: false}]
security: {lines: [], units: [steam]}
events: [{hour: 3, outage: steam, duration_h: 1}]
operator: {name: radp, mip_gap: 0, mean_passes: 2}
