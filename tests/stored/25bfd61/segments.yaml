description: A synthetic run in three segments, with a unit that starts, a long store and an energy budget.
hours: 12
segments: {length_h: 4, warm_up_h: 2}
units:
  - {name: coal, p_max_mw: 100, cost_per_mwh: 20, must_run: true}
  - {name: gas, p_min_mw: 10, p_max_mw: 80, cost_per_mwh: 50, startup_cost: 900, initial_h: -4}
  - {name: biogas, p_max_mw: 20, cost_per_mwh: 30, energy_limit_mwh: 90}
storage:
  - {name: lake, charge_mw: 0, discharge_mw: 10, capacity_mwh: 500, initial_mwh: 400, final_mwh: 0, cost_per_mwh: 55}
loads:
  - {name: town, mw: [120, 125, 130, 130, 150, 170, 170, 150, 130, 125, 120, 120]}
renewables:
  - {name: ridge, forecast_mw: 20, actual_mw: [18, 22, 17, 19, 23, 20, 16, 18, 21, 24, 19, 17]}
uncertainty: {deviation: 0.2}
operator: {name: radp, mip_gap: 0, horizon_h: 4, replan_every_h: 2}
