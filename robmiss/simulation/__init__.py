"""Designs, contamination schemes, and measures of performance."""
