"""The model: instances, plans, the DRONDELDP state space and true evaluation."""

from drondel_dp import aliases

aliases.install()
