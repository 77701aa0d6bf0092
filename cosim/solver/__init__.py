"""LPs, and the search for a MILP's optimum. Nothing here knows of power systems."""
