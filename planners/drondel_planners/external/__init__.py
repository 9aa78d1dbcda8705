"""Planners that run as other programs."""
