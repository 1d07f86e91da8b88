"""From influence values to intervals: the survey design, contrasts and the bootstrap."""
