extends: rts_gmlc.yaml
description: A week of RTS-GMLC against its real actuals, with a plan every 6 hours.
start: 2020-04-20
hours: 168
