"""The times of a real vehicle: its rates, the wind and the terrain."""
