"""What is wanted: each estimand is one file, with its parameters and their equations."""
