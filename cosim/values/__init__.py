"""The value functions: training the cuts, and valuing the fast-start units."""
