description: One day of RTS-GMLC against its real actuals. On this day the wind falls far short of its forecast.
start: 2020-04-26
hours: 24

# The data comes from the extra `rts`. For your own download, write `grid: {file: path/to/RTS-GMLC}`.
grid: {builtin: rts_gmlc}

# Before each plan, the set is fitted to the forecast errors of the 60 days before it, to hold this share of the hours.
uncertainty: {set: history, reliability: 0.99}
operator: {name: radp, mip_gap: 0.01, horizon_h: 24, replan_every_h: 6, mean_passes: 10}
