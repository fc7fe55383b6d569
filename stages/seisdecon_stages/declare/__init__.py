"""Declaring stages, and all that follows from a declaration: the registry, help and history."""
