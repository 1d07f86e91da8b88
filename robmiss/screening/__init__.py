"""Which observed outcomes are gross errors, and their likely cause."""
