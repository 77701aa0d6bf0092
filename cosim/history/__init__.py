"""The set that is fitted to past forecast errors."""
