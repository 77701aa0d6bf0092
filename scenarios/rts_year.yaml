extends: rts_gmlc.yaml
description: RTS-GMLC from March to December, against its real actuals. January and February are the set's first history.
start: 2020-03-01
hours: 7344

# Each core, or each worker of a cluster, takes a fortnight at a time.
segments: {length_h: 336, warm_up_h: 48}
