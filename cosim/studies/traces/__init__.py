"""The traces of a study."""
