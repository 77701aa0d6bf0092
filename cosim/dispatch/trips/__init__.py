"""The loss of a unit: what replaces it, and the flows after that."""
