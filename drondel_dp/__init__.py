"""The model: instances, plans, the DRONDELDP state space and true evaluation."""
