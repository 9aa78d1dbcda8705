"""The four planners of the paper."""
