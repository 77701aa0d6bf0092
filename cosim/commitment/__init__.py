"""The day-ahead MILP in Pyomo."""
