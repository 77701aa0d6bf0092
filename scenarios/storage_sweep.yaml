# cosim sweep storage_sweep.yaml --vary scale.storage=0,1,2,4 --traces 50
extends: three_bus.yaml
description: What more storage is worth in the synthetic three-bus case.
operator: {mip_gap: 0.001}
