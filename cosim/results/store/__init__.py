"""What is on disk: folders, saved plans, and the migration of older ones."""
