"""The arc bound: a linear program over legs, with connectivity cuts, for maps of any size."""
