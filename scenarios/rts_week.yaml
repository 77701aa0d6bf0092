extends: rts_gmlc.yaml
description: A week of RTS-GMLC against its real actuals, planned each midnight with 12 hours of look-ahead.
start: 2020-04-20
hours: 168
operator: {horizon_h: 36, replan_every_h: 24}
