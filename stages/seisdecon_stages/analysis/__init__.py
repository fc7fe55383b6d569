"""Measurements that guide the choice of parameters."""
