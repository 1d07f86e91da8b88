"""From influence values to intervals and tests, with surveys, the bootstrap and imputation."""
