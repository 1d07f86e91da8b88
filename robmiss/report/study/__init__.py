"""The figures, tables and page of a simulation study."""
