extends: fitted.yaml
hours: 9
operator: {horizon_h: 12, replan_every_h: 3}
