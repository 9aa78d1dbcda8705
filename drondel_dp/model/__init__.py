"""Instances, plans, and the rules that make a plan legal."""
