"""The steps that turn a file into a checked Scenario."""
