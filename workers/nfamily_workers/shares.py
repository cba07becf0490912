"""Dividing a process's memory among its graphs, by the options and the limit alone, so that replicas agree."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from nfamily.errors import InputError
from nfamily.host.memory import BASE_BYTES, SMALLEST_BUDGET, megabytes, memory_limit
from nfamily.ingest.records.jq_runner import limits_for

if TYPE_CHECKING:
    from nfamily_workers.config import WorkerConfig

logger = logging.getLogger(__name__)

# Nearly all of it is for the records that a graph holds while it catches up. The first graph's are in `BASE_BYTES`.
FURTHER_GRAPH_BYTES = 32 * 2**20
DEDUPE_BYTES = 32 * 2**20  # the keys, and a checkpoint's copy of them
AUTHORS_BYTES = 100 * 2**20  # who wrote the recent posts, and a checkpoint's copy of that
RECORD_BYTES = 48 * 2**20  # whom three lists of seeds have reached, a checkpoint's copy, and the past periods
PROGRAM_BYTES = 16 * 2**20  # the process of a jq program or a preset, at rest


def share_memory(graphs: Sequence[WorkerConfig], max_memory: int | None) -> list[WorkerConfig]:
    """Give each graph's tracker the `max_memory` that it would have alone, so that all keep the process's limit.

    That figure includes the program, which is there only once, and not what a graph's stages need. A graph
    that has a `max_memory` keeps within it, and the others get equal shares of the rest. A graph on a cluster takes
    none: its `max_memory` is that of each shard.
    """
    limit = memory_limit(max_memory)
    if limit == math.inf:
        return list(graphs)
    own = {each.graph: max(given - BASE_BYTES, 0) for each in graphs if (given := each.settings.max_memory)}
    own |= {each.graph: 0 for each in graphs if each.settings.cluster}
    others = len(graphs) - len(own)
    needed = BASE_BYTES + FURTHER_GRAPH_BYTES * (len(graphs) - 1) + sum(own.values()) + others * SMALLEST_BUDGET
    if any(own.values()) and needed > limit:
        raise InputError(
            f"with the max-memory of {', '.join(own)}, the graphs need {megabytes(needed)}, "
            f"but this process may use {megabytes(limit)}; lower theirs, or raise the shared limit"
        )
    needed += sum(max(_stage_bytes(each) - own.get(each.graph, 0), 0) for each in graphs)
    if any(each.jq for each in graphs):  # A record may take all that it is allowed, and seldom do two at once.
        needed += limits_for(0).memory
    if needed > limit:
        logger.warning(
            "The program and its graphs may need %s however small those are, which is over the limit of %s",
            megabytes(needed),
            megabytes(limit),
        )
    share = SMALLEST_BUDGET + int(limit - needed) // max(others, 1)
    return [_with_room(each, own[each.graph] - _stage_bytes(each) if each.graph in own else share) for each in graphs]


def _stage_bytes(graph: WorkerConfig) -> int:
    remembered = DEDUPE_BYTES * bool(graph.dedupe) + AUTHORS_BYTES * graph.reads_posts
    remembered += RECORD_BYTES * bool(graph.horizon)
    return remembered + PROGRAM_BYTES * bool(graph.jq or graph.preset)


def _with_room(graph: WorkerConfig, room: int) -> WorkerConfig:
    if graph.settings.cluster:
        return graph
    return replace(graph, settings=graph.settings.model_copy(update={"max_memory": BASE_BYTES + max(room, 0)}))
