"""Data-generating mechanisms (designs), contamination schemes, and measures of performance."""
