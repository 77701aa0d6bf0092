description: A synthetic run in yen, whose store may end empty.
currency: JPY
hours: 4
units:
  - {name: coal, p_max_mw: 100, cost_per_mwh: 1500, must_run: true}
  - {name: gas, p_min_mw: 10, p_max_mw: 80, cost_per_mwh: 4000, startup_cost: 9000}
storage: [{name: battery, charge_mw: 10, discharge_mw: 10, capacity_mwh: 30, final_mwh: 0, discharge_efficiency: 0.9}]
loads: [{name: town, mw: [100, 120, 140, 110]}]
renewables: [{name: ridge, forecast_mw: 30}]
uncertainty: {deviation: 0.3}
operator: {mip_gap: 0, mean_passes: 3, horizon_h: 3, replan_every_h: 2}
