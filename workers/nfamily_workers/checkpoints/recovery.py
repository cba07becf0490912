"""Where a worker starts: at its newest sound checkpoint, or else at the log's beginning."""

import logging
from typing import NamedTuple

from nfamily.errors import InputError
from nfamily.tracker import Tracker
from nfamily.transport.log import Extent
from nfamily_workers.checkpoints.folder import CheckpointFolder
from nfamily_workers.config import WorkerConfig
from nfamily_workers.reading.progress import Bookmark

logger = logging.getLogger(__name__)


class Recovered(NamedTuple):
    tracker: Tracker
    bookmark: Bookmark | None
    version: int


def recover(config: WorkerConfig, folder: CheckpointFolder) -> Recovered:
    """Raises `InputError` if the checkpoint cannot serve these settings. Deletes nothing."""
    checkpoint = folder.load()
    if checkpoint is None:
        return Recovered(Tracker(config.settings), None, -1)
    try:
        tracker = Tracker.restore(checkpoint.snapshot, config.settings)
    except InputError as error:
        raise InputError(f"{error}. Its checkpoints are in {folder.path}, and nothing was deleted") from None
    result = tracker.result
    logger.info("Restored %d nodes and %d edges from a checkpoint in %s", result.nodes, result.edges, folder.path)
    return Recovered(tracker, checkpoint.bookmark, checkpoint.version)


def first_bookmark(extent: Extent, published: Bookmark | None, *, needs_whole_log: bool) -> Bookmark:
    """Where to read with no checkpoint. Only a new graph may begin wherever retention has left the log's start."""
    if published is not None and published.log == extent.identity:
        origin = published.origin
    elif needs_whole_log:
        origin = dict.fromkeys(extent.starts, 0)
    else:
        origin = extent.starts
        if any(origin.values()):
            logger.warning("The log's oldest records are gone; the graph begins at offsets %s", origin)
    return Bookmark(log=extent.identity, origin=origin, positions=origin)
