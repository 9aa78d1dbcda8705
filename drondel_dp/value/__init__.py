"""What a plan is worth: exactly, by the paper's recurrence, or by simulation."""
