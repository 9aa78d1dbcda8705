"""Flies mission files on paper, from their own bytes. It shares no code with what writes them."""
