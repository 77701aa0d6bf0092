"""Boxes, the safe set, worst cases and proofs."""
