"""Running a planner: its options, its budget, its thread, and users' own planners."""
