extends: wind_high.yaml
description: IEEE 118 loses a large unit without warning, while a line is out for planned work.
events:
  - {hour: 9, outage: line 30, duration_h: 8, planned: true}
  - {hour: 15, outage: gen 35, duration_h: 6}
operator: {mip_gap: 0.01}
