"""Arrays in, arrays out. Traces are the rows of C-ordered float32 arrays."""
