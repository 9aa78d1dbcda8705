"""Pictures and printable pages of one plan."""
