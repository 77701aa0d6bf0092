"""The safe set, worst cases and proofs."""
