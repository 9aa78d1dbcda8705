"""Field use: what `inputs` and `outputs` share, such as quantities and coordinate systems."""
