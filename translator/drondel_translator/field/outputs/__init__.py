"""From a plan to the files that ground stations read."""
