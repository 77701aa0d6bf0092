extends: plant.yaml
loads: [{name: town, bus: town, mw: {file: series.csv, column: town}}]
renewables:
  - {name: cape, bus: coast, capacity_mw: 130, forecast_mw: {file: series.csv, column: cape},
     actual_mw: {file: series.csv, column: cape_actual}}
  - {name: ridge, bus: north, capacity_mw: 130, forecast_mw: {file: series.csv, column: ridge},
     actual_mw: {file: series.csv, column: ridge_actual}}
uncertainty: {set: history, reliability: 0.95, history_days: 12}
