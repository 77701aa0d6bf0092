"""The hour's LP, and the dispatchers that solve it."""
