extends: plant.yaml
uncertainty: {set: budget, budget: 1.5, deviation: 0.4}
