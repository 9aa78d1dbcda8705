"""From a plan to each aircraft's waypoints, pads and fences."""
