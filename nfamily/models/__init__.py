"""The diffusion models: each one's gains, and what a change of the graph touches."""
