"""All that a shard holds."""

from collections.abc import Callable

import numpy as np

from nfamily.compiled import NONE, Ints
from nfamily.engine.graph.changes import Changes
from nfamily.engine.pieces import Arrays
from nfamily.engine.staging import LocalStaging
from nfamily.events import times
from nfamily.host.memory import Allowance
from nfamily.methods.cluster.placement import Placement
from nfamily.methods.cluster.shard.searches import STEP, Searches
from nfamily.settings import Settings

Copy = list[Callable[[], tuple[Ints, Arrays]]]  # Each gives a piece, with node numbers for its ids.


class Shard:
    """Its graph has the edges into its own nodes, and a *mirror* for each source that another shard owns.

    A mirror has a key and outgoing edges, but no id. So the kernels of one machine serve a shard as they are.
    """

    def __init__(self, settings: Settings, shard: int, shards: int, dask_memory_limit: float) -> None:
        self.settings = settings
        self.placement = Placement(shard=shard, shards=shards)
        self.staging = LocalStaging(settings, times.now, shard, shards)
        self.allowance = Allowance(settings, self.staging.window.schedule, dask_memory_limit)
        self.graph = self.staging.graph
        self.changes = Changes()
        self.searches = Searches(self.graph, self.placement, settings.model == "lt", level=0, sentinel=NONE)
        self.lost = self.gained = np.empty(0, STEP)  # the edges that the batch has turned dead or live, by sketch
        self.copies: dict[int, tuple[Copy, Callable[[Ints], list[str]]]] = {}  # by number; with the ids of that time
