"""A run's windows as the rows of its tables."""
