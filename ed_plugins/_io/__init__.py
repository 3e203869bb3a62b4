"""Reading and writing systems and dispatches."""
