"""Reading and writing surveys, filters and tables."""
