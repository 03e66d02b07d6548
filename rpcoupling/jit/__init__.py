"""What compiled code is made of: the kernel cache, SIMD lanes, functions and random bits."""
