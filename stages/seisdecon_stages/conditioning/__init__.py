"""Stages that prepare, regroup and stack traces."""
