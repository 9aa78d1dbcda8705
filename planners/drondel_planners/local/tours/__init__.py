"""Local search for long routes and large maps, whose moves look only at neighbours."""
