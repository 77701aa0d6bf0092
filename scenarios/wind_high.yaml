description: IEEE 118 with 54 units, 10 batteries and 10 wind farms at 30 % of the energy, each uncertain by 40 %.
start: 2024-03-25
hours: 24
seed: 1
grid: {builtin: case118}

# The case has no commitment data, no wind and no limits that bind. docs/inputs.md gives the rules that make them.
synthetic:
  load_peak: 1.4
  min_output_share: 0.3
  no_load_share: 0.1
  line_limit_margin: 1.1
  wind_farms: 10
  wind_share: 0.3
  batteries: 10
  battery_mw: 50
  battery_hours: 4

uncertainty: {set: box, deviation: 0.4}
operator: {name: radp, mip_gap: 0.005}
