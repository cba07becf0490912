"""What runs on a Dask worker. The coordinator calls the functions whose first parameter is a `Shard`."""
