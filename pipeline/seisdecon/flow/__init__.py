"""Flows: loading, checking and running."""
