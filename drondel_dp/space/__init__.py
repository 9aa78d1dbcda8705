"""What planners search: the reduction to arrays, and the plain DRONDELDP state space."""
