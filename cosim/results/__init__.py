"""Output folders, tables and saved plans."""
