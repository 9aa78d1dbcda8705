"""From site lists, rasters, team lists and no-fly zones to an instance."""
