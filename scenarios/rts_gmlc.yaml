description: One day of RTS-GMLC against its real actuals. On this day the wind falls far short of its forecast.
start: 2020-04-26
hours: 24

# The data comes from the extra `rts`. For your own download, write `grid: {file: path/to/RTS-GMLC}`.
grid: {builtin: rts_gmlc}

# Each source's bounds hold this share of its forecast errors in the days before the start.
uncertainty: {set: box, coverage: 0.6}
operator: {name: radp, mip_gap: 0.01}
