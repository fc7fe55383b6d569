"""Filters as a labelled Dataset: who shares them, and how they are applied."""
