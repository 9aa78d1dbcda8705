"""RDDL, in and out."""
