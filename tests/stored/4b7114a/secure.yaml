extends: plant.yaml
uncertainty: {set: box, deviation: 0.3, total_shortfall_mw: 20}
security: {lines: all, rating: 1.25}
reserves:
  - {name: spin, mw: 8, within_min: 10, shortfall_per_mwh: 300}
  - {name: down, direction: down, mw: 5, buses: [north]}
market: two_settlement
