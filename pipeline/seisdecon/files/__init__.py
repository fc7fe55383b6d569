"""Paths, locks, whole outputs, tables and YAML. Nothing here knows of traces."""
