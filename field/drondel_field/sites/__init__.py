"""From lists, areas and rasters to sites with their survivors."""
