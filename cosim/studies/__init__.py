"""Runs, Monte-Carlo validation, comparisons and sweeps."""
