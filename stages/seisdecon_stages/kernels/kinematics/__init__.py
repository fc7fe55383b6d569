"""Kernels that follow and pick arrival times."""
