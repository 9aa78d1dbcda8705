"""Numbers, times and ids as users write them, checked."""
