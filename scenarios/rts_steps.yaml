extends: rts_gmlc.yaml
description: One day of RTS-GMLC against its real five-minute actuals. The set and its swing are fitted to the days before.
dispatch_every_min: 5
