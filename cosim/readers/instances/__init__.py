"""The JSON formats in which unit-commitment instances are shared."""
