"""Flights around no-fly zones. Loaded only for instances that have some."""
