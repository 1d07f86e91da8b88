"""One data set, from request to result, with its warnings."""
