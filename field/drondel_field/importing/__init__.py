"""From sites, teams and zones to an instance."""
