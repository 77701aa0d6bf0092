"""The day-ahead MILP in Pyomo: one function for each family of constraints in docs/formulation.md."""
