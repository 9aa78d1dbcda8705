"""The route bound: labels for each agent, joined by prices on the sites, and a tree under it."""
