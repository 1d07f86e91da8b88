"""How it is estimated: the table of methods, and the engine that runs them."""
