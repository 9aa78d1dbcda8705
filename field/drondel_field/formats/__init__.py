"""The files that sites, teams and zones come in, as tables and shapes."""
