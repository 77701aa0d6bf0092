"""The LP of one hour's dispatch, and chains of such hours."""
