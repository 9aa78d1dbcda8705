"""What compiled kernels need: the compiler's decorators, array types and random numbers."""
