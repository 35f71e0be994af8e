"""Batches of direct runs that compare policies, on this machine or on a Dask cluster."""
