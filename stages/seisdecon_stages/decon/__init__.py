"""Deconvolution by trace, gather, label or survey."""
