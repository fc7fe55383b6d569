"""The surface-consistent model, its records and its solvers."""
