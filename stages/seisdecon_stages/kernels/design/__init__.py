"""Kernels that find filters."""
