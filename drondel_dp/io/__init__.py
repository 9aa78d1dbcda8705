"""Reading and writing files, and our two JSON formats."""
