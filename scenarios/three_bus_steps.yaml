extends: three_bus.yaml
description: The synthetic three-bus case, dispatched every five minutes, with a turbine that takes ten to start.
dispatch_every_min: 5

add:
  units:
    - {name: turbine, bus: town, p_min_mw: 5, p_max_mw: 30, cost_per_mwh: 90, startup_cost: 40,
       ramp_up_mw_per_h: 120, ramp_down_mw_per_h: 120, notice_h: 0, start_min: 10, fuel: oil}

# The wind stays within 40 % of its forecast, and the net load moves by 8 MW at most from one step to the next.
uncertainty: {swing_mw: 8}
