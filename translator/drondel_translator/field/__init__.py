"""Site lists and rasters in, mission files out."""
