"""After a sortie: what the crews report, and the teams that are left."""
