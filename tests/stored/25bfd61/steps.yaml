description: A synthetic run in steps, with a call, a store, reserve and two settlements.
hours: 2
dispatch_every_min: 20
market: two_settlement
units:
  - {name: coal, p_max_mw: 100, cost_per_mwh: 20, ramp_up_mw_per_h: 60, must_run: true}
  - {name: turbine, p_min_mw: 10, p_max_mw: 50, cost_per_mwh: 60, notice_h: 0, start_min: 20}
storage:
  - {name: battery, charge_mw: 5, discharge_mw: 5, capacity_mwh: 10, charge_efficiency: 0.9}
loads:
  - {name: town, mw: [80, 110], low_mw: [70, 90], high_mw: [95, 130],
     actual_mw: {every_min: 20, values: [75, 85, 92, 104, 115, 122]}}
reserves: [{name: spin, mw: 5, within_min: 10}]
uncertainty: {swing_mw: 15}
operator: {name: radp, mip_gap: 0}
