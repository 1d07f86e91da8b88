"""What the functions return: one method's result, with its tables, figures and files."""
