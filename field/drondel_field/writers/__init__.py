"""From missions to the files that ground stations read."""
