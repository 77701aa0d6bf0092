description: A synthetic rolling run with a fitted set, a sketch and a trip.
extends: ../4b7114a/rolling.yaml
events: [{hour: 5, outage: battery, duration_h: 2}]
