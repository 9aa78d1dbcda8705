"""PDDL and Unified Planning problems and plans."""
