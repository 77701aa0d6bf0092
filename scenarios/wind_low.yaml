extends: wind_high.yaml
description: IEEE 118 with 54 units, 10 batteries and 10 wind farms at 10 % of the energy, each uncertain by 20 %.
synthetic: {wind_share: 0.1}
uncertainty: {deviation: 0.2}
