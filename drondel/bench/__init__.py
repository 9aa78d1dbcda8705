"""The benchmark runner and its report."""
