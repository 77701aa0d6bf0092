description: A synthetic teaching case with N-1 security, two reserve products and a day-ahead market.
extends: three_bus.yaml

# After the loss of any one line, north-town may carry 1.5 times its limit.
security: {lines: all, rating: 1.5}

reserves:
  - {name: regulation, mw: 5, within_min: 5, counts_toward: [spin]}
  - {name: spin, mw: 15, within_min: 10, shortfall_per_mwh: 300}

market: two_settlement
