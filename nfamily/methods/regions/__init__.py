"""N-Family as printed: paths, families, infected regions, and an update of the seeds that any model can use."""
