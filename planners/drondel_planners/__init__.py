"""The planners, their bounds, and the adapters to other planning tools."""
