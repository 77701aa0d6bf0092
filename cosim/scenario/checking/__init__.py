"""The faults of a scenario that the schema cannot see, and the warnings that go with it."""
