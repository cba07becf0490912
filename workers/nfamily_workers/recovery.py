"""Where a worker starts: at its newest sound checkpoint, or else where `--start` says."""

import logging
import shlex
from textwrap import shorten
from typing import NamedTuple

from nfamily.errors import InputError
from nfamily.tracker import Tracker
from nfamily.transport.errors import LogGapError
from nfamily.transport.log import LogReader, LogTraits, SeeksByTime
from nfamily_workers.checkpoints.folder import CheckpointFolder
from nfamily_workers.config import WorkerConfig, start_instant
from nfamily_workers.monitoring.monitor import Monitor
from nfamily_workers.reading.progress import Bookmark, Progress
from nfamily_workers.stages import Stages

logger = logging.getLogger(__name__)


class Recovered(NamedTuple):
    tracker: Tracker
    stages: Stages
    bookmark: Bookmark | None = None
    version: int = -1
    is_outdated: bool = False  # it was written under other options, so a new one is due


def recover(config: WorkerConfig, folder: CheckpointFolder, traits: LogTraits, monitor: Monitor) -> Recovered:
    """Raises `InputError` if the checkpoint cannot serve these settings. Deletes nothing."""
    checkpoint = folder.load()
    if checkpoint is None:
        tracker = Tracker(config.settings)
        return Recovered(tracker, Stages(config, tracker, monitor, None))
    stored = checkpoint.decoding
    if stored is None:  # Format 1 does not say what --fields was, and none of the other options existed.
        stored = {option: value for option, value in config.decoding.items() if option == "--fields"}
    is_outdated = stored != config.decoding
    try:
        if is_outdated and not traits.holds_only_posts:
            _accept_other_decoding(config, stored)
        tracker = Tracker.restore(checkpoint.snapshot, config.settings)
    except InputError as error:
        raise InputError(f"{error}. Its checkpoints are in {folder.path}, and nothing was deleted") from None
    result = tracker.result
    logger.info("Restored %d nodes and %d edges from a checkpoint in %s", result.nodes, result.edges, folder.path)
    stages = Stages(config, tracker, monitor, checkpoint)
    return Recovered(tracker, stages, checkpoint.bookmark, checkpoint.version, is_outdated)


def first_bookmark(
    reader: LogReader, published: Progress | None, config: WorkerConfig, folder: CheckpointFolder
) -> Bookmark:
    """Where to read with no checkpoint. Only a new graph may begin at `start`, or where retention has left the log."""
    # What the published result was read from, if it holds any record.
    earlier = (published.log_name or "another log") if published and published.positions != published.origin else None
    extent, start = reader.extent(create=config.accept_gap or earlier != reader.name), config.start
    if published is not None and reader.respell(published.log) == extent.identity:
        return Bookmark(log=extent.identity, origin=published.origin, positions=published.origin)
    if earlier == reader.name:
        _accept_recreated_log(config, reader.name)
    elif earlier:
        logger.warning(
            "The published result was read from %s, and no checkpoint holds that graph; a new graph begins from %s",
            earlier,
            reader.name,
        )
    # A log that is only ever trimmed behind a checkpoint has no graph's beginning at its start.
    if reader.traits.is_trimmed or folder.has_damaged():
        origin = dict.fromkeys(extent.starts, 0)
    elif start not in (None, "earliest") and isinstance(reader, SeeksByTime):
        found = {} if start == "latest" else reader.positions_at(start_instant(start))
        origin = {partition: min(found.get(partition, end), end) for partition, end in extent.ends.items()}
        logger.info("The graph begins at offsets %s, by --start %s", origin, start)
    else:
        origin = extent.starts
        if any(origin.values()):
            logger.warning("The log's oldest records are gone; the graph begins at offsets %s", origin)
    return Bookmark(log=extent.identity, origin=origin, positions=origin)


def _accept_recreated_log(config: WorkerConfig, name: str) -> None:
    gap = f"{name} was re-created or replaced since the published result was read, and no checkpoint holds that graph"
    if not config.accept_gap:
        raise LogGapError(
            f"{gap}. Check --kafka and --topic, or put a checkpoint in {config.checkpoint_folder}. "
            "To replace the result with a new graph, start once with --accept-gap"
        )
    logger.warning("%s; a new one begins, as --accept-gap allows", gap)


def _accept_other_decoding(config: WorkerConfig, stored: dict[str, str]) -> None:
    def spelled(options: dict[str, str]) -> str:
        changed = sorted(
            option for option in stored | config.decoding if stored.get(option) != config.decoding.get(option)
        )
        return " and ".join(
            f"with {option} {shlex.quote(shorten(options[option], 200, placeholder='…'))}"
            if option in options
            else f"without {option}"
            for option in changed
        )

    change = f"the stored graph was read {spelled(stored)}, but this worker runs {spelled(config.decoding)}"
    if not config.accept_gap:
        raise InputError(
            f"{change}. To read the log again, move the graph's checkpoints away. To keep the graph and read only "
            "later records the new way, start once with --accept-gap. Or go back to the earlier options"
        )
    logger.warning("%s; the graph is kept, as --accept-gap allows", change)
