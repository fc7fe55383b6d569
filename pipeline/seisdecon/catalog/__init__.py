"""Named surveys, and the ready flows."""
