"""Questions about a graph: how far some seeds spread, whom a node reaches, why it ranks there, whom to add or block.

`schemas` and `kinds` are all that the API imports; the other modules do the work and load Numba.
"""
