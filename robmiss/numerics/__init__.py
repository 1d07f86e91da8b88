"""ψ functions, linear algebra, medians, and the few loops that are compiled."""
