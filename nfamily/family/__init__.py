"""N-Family (Yalavarthi and Khan 2018): families, infected regions, and the update of the seeds.

The names in `__all__` are public. They read a tracker's graph, take and return ids, and change nothing.
"""

from nfamily.family.definitions import (
    Branch,
    infected_region,
    miia,
    mioa,
    one_family,
    total_infected_region,
    two_family,
)

__all__ = ["Branch", "infected_region", "miia", "mioa", "one_family", "total_infected_region", "two_family"]
