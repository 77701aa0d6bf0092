extends: ../4b7114a/rolling.yaml
description: A synthetic rolling run, in a currency a thousand times smaller.
hours: 6
uncertainty: {reliability: 0.98}
edits:
  units.coal.cost_per_mwh: 20000
  units.gas.cost_per_mwh: 60000
  units.gas.no_load_cost_per_h: 200000
  units.gas.startup_cost: 300000
penalties: {shed_per_mwh: 5000000, surplus_per_mwh: 5000000, overload_per_mwh: 5000000}
