"""The processes that do a study's tasks."""
