"""Upper bounds and the exact search."""
