"""Questions about a graph: how far some seeds spread, and whom a node reaches.

`schemas` is all that the API imports; the other modules do the work and load Numba.
"""
