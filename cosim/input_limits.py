"""Limits on input, well above real use. Past them, cosim refuses at once."""

SCENARIO_BYTES = 64 * 2**20
DATA_BYTES = 1024 * 2**20  # a grid, series or table file, after unpacking
NESTING = 32
ALIAS_VALUES = 2_000_000  # the values that a file's YAML aliases may stand for
EXTENDS_DEPTH = 16
HOURS = 87_840  # ten years
HORIZON_H = 744
TRACES = 1_000_000
SWEEP_CASES = 10_000
LEAST_HISTORY_H = 48  # of forecasts and actuals, to fit bounds to
