"""Recheck a finished run from its files. This shares no code with the optimiser or with the run's own accounts."""
