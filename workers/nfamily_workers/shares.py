"""Dividing a process's memory among its graphs, by the options and the limit alone, so that replicas agree."""

import logging
import math
from collections.abc import Sequence

from nfamily.errors import InputError
from nfamily.memory import BASE_BYTES, SMALLEST_BUDGET, memory_limit
from nfamily.settings import Settings

logger = logging.getLogger(__name__)

# Nearly all of it is for the records that a graph holds while it catches up. The first graph's are in `BASE_BYTES`.
FURTHER_GRAPH_BYTES = 32 * 2**20


def share_memory(graphs: Sequence[Settings], max_memory: int | None) -> list[Settings]:
    """Give each graph the `max_memory` with which it would run alone, so that together they keep the process's limit.

    That figure includes the program, which is there only once. A graph that has a `max_memory` keeps it, and the
    others get equal shares of the rest. A graph on a cluster takes none: its `max_memory` is that of each shard.
    """
    limit = memory_limit(max_memory)
    if limit == math.inf:
        return list(graphs)
    fixed = BASE_BYTES + FURTHER_GRAPH_BYTES * (len(graphs) - 1)
    own = {graph.graph: max(graph.max_memory - BASE_BYTES, 0) for graph in graphs if graph.max_memory}
    own |= {graph.graph: 0 for graph in graphs if graph.cluster}
    left, others = int(limit) - fixed - sum(own.values()), len(graphs) - len(own)
    if any(own.values()) and left < others * SMALLEST_BUDGET:
        raise InputError(
            f"with the max-memory of {', '.join(own)}, the graphs need {_size(limit - left + others * SMALLEST_BUDGET)}"
            f", but this process may use {_size(limit)}; lower theirs, or raise the shared limit"
        )
    if left < others * SMALLEST_BUDGET:
        needed = _size(fixed + others * SMALLEST_BUDGET)
        logger.warning(
            "The graphs may need %s however small they are, which is over the limit of %s", needed, _size(limit)
        )
    share = BASE_BYTES + max(left, 0) // max(others, 1)
    return [graph if graph.graph in own else graph.model_copy(update={"max_memory": share}) for graph in graphs]


def _size(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"
