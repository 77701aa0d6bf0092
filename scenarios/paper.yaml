# The experiment of Lan, Zhai, Liu and Guan on IEEE 118. This repeats its tables of time and cost:
#   cosim sweep paper.yaml --vary synthetic.wind_farms=10,30,90 --vary operator.name=radp,rfr,rfr_paper,mar --traces 200
description: IEEE 118 with 10 batteries, and wind at 30 % of the energy that must be taken and is uncertain by 10 %.
start: 2024-03-25
hours: 24
seed: 1
grid: {builtin: case118}

# The paper's unit data are not ours. These are synthetic, by the rules in docs/inputs.md.
synthetic:
  load_peak: 1.4
  min_output_share: 0.3
  no_load_share: 0.1
  line_limit_margin: 1.1
  wind_farms: 10
  wind_share: 0.3
  curtailable: false
  batteries: 10
  battery_mw: 50
  battery_hours: 4

uncertainty: {set: box, deviation: 0.1}
operator: {name: radp, mip_gap: 0.01}
