"""Confidence intervals. Each parameter has one `Interval`, from which its p-value comes too."""
