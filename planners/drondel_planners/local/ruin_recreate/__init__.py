"""Local search for small maps: remove some drops, and insert the best again."""
