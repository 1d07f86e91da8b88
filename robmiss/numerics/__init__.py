"""ψ functions, linear algebra, medians, and the compiler of the inner loops."""
