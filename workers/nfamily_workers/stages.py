"""Stages: all that goes along with a graph beside its tracker, watches it, and keeps state in its checkpoint."""

from dataclasses import replace
from functools import partial

from nfamily.erasure import are_erased, result_without
from nfamily.events.erased import Erased
from nfamily.ingest.records.duplicates import Seen
from nfamily.ingest.records.fields import parse_fields
from nfamily.record.live import TrackRecord
from nfamily.results import Result
from nfamily.tracker import Tracker
from nfamily_workers.checkpoints.file import Checkpoint, State
from nfamily_workers.config import WorkerConfig
from nfamily_workers.monitoring.monitor import Monitor
from nfamily_workers.reading.merge import Taken
from nfamily_workers.reading.threads import Threads
from nfamily_workers.reading.timekeeping import StreamTime, Timekeeper


class Stage:
    """Is made whenever the graph is loaded, and called on the stream's thread, in the active worker and in standbys.

    All of them see the same events in the same order, but in other batches and with results at other places. So what
    a stage keeps must follow from the events alone.
    """

    def on_events(self, taken: Taken) -> None:
        """What has been taken from the log, just before the tracker stages it."""

    def on_result(self, result: Result) -> Result:
        """The result of the graph as it was loaded, and then that of each commit. Returns it for the next stage."""
        return result

    def forget(self, erased: Erased) -> None:
        """Drop all that it keeps of these ids. It comes before the next result and checkpoint after each erasure."""

    def state(self) -> State:
        """For a checkpoint, under names that never change. Another thread writes it, so it must be a copy.

        A stage finds it again in `Checkpoint.state`, unless that checkpoint is from before the stage was in use.
        """
        return {}


class Timekeeping(Stage):
    """The stream's time, and the events that are set aside. The merge asks `timekeeper` which events count."""

    def __init__(self, tracker: Tracker, monitor: Monitor, checkpoint: Checkpoint | None) -> None:
        self._tracker, self._monitor = tracker, monitor
        if checkpoint is None:
            self.timekeeper = Timekeeper(tracker.settings)
            return
        stored = StreamTime.model_validate(checkpoint.state.get("time", {}))
        self.timekeeper = Timekeeper(tracker.settings, checkpoint.snapshot.header["newest"], stored)
        if len(node_updates := self.timekeeper.release_node_updates()):
            tracker.apply(node_updates)

    def on_result(self, result: Result) -> Result:
        """Events that are set aside count as read."""
        self._monitor.set_aside = count = len(self.timekeeper.aside)
        return replace(result, events=replace(result.events, read=result.events.read + count))

    def forget(self, erased: Erased) -> None:
        aside = self.timekeeper.aside
        is_gone = are_erased(erased, aside["source"]) | are_erased(erased, aside["target"])
        self.timekeeper.aside = aside[~is_gone].packed()
        self._tracker._erased_events += int(is_gone.sum())

    def state(self) -> State:
        return {"time": self.timekeeper.stored}


class Deduplication(Stage):
    """The memory of `--dedupe`, which the merge consults. Under another key, it begins empty."""

    def __init__(self, dedupe: str | None, checkpoint: Checkpoint | None) -> None:
        state = checkpoint.state if checkpoint and (checkpoint.decoding or {}).get("--dedupe") == dedupe else {}
        self.seen = Seen(state.get("seen")) if dedupe else None

    def state(self) -> State:
        return {"seen": self.seen.stored} if self.seen else {}


class Threading(Stage):
    """Who wrote the recent posts, which the merge consults. If a post's id or author is read anew, it begins empty."""

    _PREFIX = "authors."

    def __init__(self, config: WorkerConfig, monitor: Monitor, checkpoint: Checkpoint | None) -> None:
        self._monitor, self.threads = monitor, None
        if not config.reads_posts:
            return
        then, now = (
            parse_fields(checkpoint and (checkpoint.decoding or {}).get("--fields")),
            parse_fields(config.fields),
        )
        state = (
            checkpoint.state if checkpoint and all(then.get(key) == now.get(key) for key in ("author", "post")) else {}
        )
        stored = {name.removeprefix(self._PREFIX): state[name] for name in state if name.startswith(self._PREFIX)}
        self.threads = Threads(stored, state.get("unseen_parents", 0))

    def on_result(self, result: Result) -> Result:
        self._monitor.unseen_parents = self.threads.unseen if self.threads else 0
        return result

    def forget(self, erased: Erased) -> None:
        if self.threads:
            self.threads.authors.forget(partial(are_erased, erased))

    def state(self) -> State:
        if not self.threads:
            return {}
        stored = {self._PREFIX + name: column for name, column in self.threads.authors.stored.items()}
        return stored | {"unseen_parents": self.threads.unseen}


class Scorekeeping(Stage):
    """The track record. It splits batches at its cuts, so the replica hands the events to `record`, and not on."""

    def __init__(self, config: WorkerConfig, tracker: Tracker, monitor: Monitor, checkpoint: Checkpoint | None) -> None:
        self._tracker, self._monitor = tracker, monitor
        self.record = TrackRecord(tracker, config.horizon_ms, checkpoint.state if checkpoint else {})
        self._shown: dict[str | None, Result] = {}  # by tag

    def on_result(self, result: Result) -> Result:
        self._monitor.period = next(iter(self.record.record.periods), None)
        if self.record.record.horizon is None:
            return result
        self._hide_cuts({None: result} | self._tracker._standing())
        if (notices := self.record.notices()) and self._tracker.notice_log:
            self._tracker.notice_log.note(notices)
        return replace(result, notices=result.notices + notices)

    def forget(self, erased: Erased) -> None:
        self.record.forget(erased)
        self._shown = {tag: result_without(erased, result) for tag, result in self._shown.items()}

    def state(self) -> State:
        return self.record.state()

    def _hide_cuts(self, results: dict[str | None, Result]) -> None:
        """Nobody sees the result at a cut, so the next one has to tell who entered and left since the one before."""
        shown, self._shown = self._shown, results
        for tag, result in results.items() if shown and results[None].version > shown[None].version + 1 else ():
            if result is not shown.get(tag):
                before, after = shown[tag].seeds if tag in shown else [], result.seeds
                result.update.entered = tuple(seed for seed in after if seed not in before)
                result.update.left = tuple(seed for seed in before if seed not in after)


class Monitoring(Stage):
    """Keeps the figures of the status and the metrics."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._is_loaded = False

    def on_events(self, taken: Taken) -> None:
        self._monitor.records_taken += taken.read

    def on_result(self, result: Result) -> Result:
        if self._is_loaded:
            self._monitor.seed_changes += len(result.update.entered)
            self._monitor.observe_update(result.update.seconds)
        self._monitor.result, self._is_loaded = result, True
        return result


class Stages(list[Stage]):
    """Those of a graph that has just been loaded, in the order in which a result passes them."""

    def __init__(self, config: WorkerConfig, tracker: Tracker, monitor: Monitor, checkpoint: Checkpoint | None) -> None:
        timekeeping, deduplication = Timekeeping(tracker, monitor, checkpoint), Deduplication(config.dedupe, checkpoint)
        threading = Threading(config, monitor, checkpoint)
        scorekeeping = Scorekeeping(config, tracker, monitor, checkpoint)
        super().__init__([timekeeping, deduplication, threading, scorekeeping, Monitoring(monitor)])
        self.record = scorekeeping.record
        self.timekeeper, self.seen, self.threads = timekeeping.timekeeper, deduplication.seen, threading.threads
