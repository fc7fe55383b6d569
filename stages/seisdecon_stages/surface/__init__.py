"""Surface-consistent inversions."""
