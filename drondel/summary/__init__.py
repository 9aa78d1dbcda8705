"""What is said of an import, an export or a plan: plain data, and its wording."""
