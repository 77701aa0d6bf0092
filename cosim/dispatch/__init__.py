"""Linear programs at a fixed commitment, on highspy."""
