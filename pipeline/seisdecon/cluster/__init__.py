"""Dask clusters: joining one, and checking that its workers can do a job."""
