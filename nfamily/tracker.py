"""The Python API, and the path that every command takes: events in, results out."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from time import perf_counter
from typing import Any, Literal, Self, cast

from nfamily.asking import Asking
from nfamily.engine.graph.changes import Changes
from nfamily.engine.method import Infection
from nfamily.engine.pacing import stage_by_count, stage_by_slide
from nfamily.engine.reporting import Lateness, NoticeLog, Reporter
from nfamily.engine.snapshots import Snapshot, sampling_of, stage_snapshot, take_snapshot
from nfamily.engine.staging import LocalStaging
from nfamily.engine.tags.staging import TaggedStaging
from nfamily.erasure import erased_in_graph, erasures_in, events_without, result_without, stage_removal
from nfamily.errors import InputError
from nfamily.events.batch import EventBatch
from nfamily.events.erased import Erased
from nfamily.events.event import Event, ends_of
from nfamily.events.fields import extras_of
from nfamily.events.names import folded
from nfamily.host.huge_pages import join_pages
from nfamily.host.memory import return_freed_memory
from nfamily.ingest.arguments import (
    Events,
    as_batch,
    checked_events,
    checked_instant,
)
from nfamily.ingest.naming import with_ids_folded
from nfamily.methods.choice import engine_for, method_for
from nfamily.results import Result
from nfamily.settings import NO_QUESTIONS_ON_A_CLUSTER, REPLAY_BATCH, Settings
from nfamily.tags import TagRankings

# A batch with this many edges, and half of the graph's, is not worth comparing with the old graph.
_BULK_EDGES = 4096
_MOST_ROWS_KEPT = 1 << 20  # The memory of more changes than this is not kept for the next batch.
_LARGE_BATCH, _LARGE_GRAPH = 1 << 13, 1 << 20  # changes and edges, from which huge pages pay in a window


class Tracker(Asking):
    """Keeps the top-k influencers of a graph current while events change it. Use it from one thread at a time.

    >>> tracker = Tracker(k=1)
    >>> tracker.apply([{"source": "ana", "target": "bo"}, {"source": "ana", "target": "cy"}]).influencers
    (Influencer(rank=1, node='ana', gain=3.0, error=0.0, label=None, audience=2),)
    >>> tracker.apply({"source": "di", "target": "ana"}).seeds
    ['di']
    """

    def __init__(self, settings: Settings | None = None, /, **options: Any) -> None:
        """Takes a `Settings`, or its fields by name."""
        if settings is not None and options:
            raise TypeError("give a Settings or its fields by name, not both")
        self.settings = settings or Settings(**options)
        self.notice_log: NoticeLog | None = NoticeLog()  # None for a tracker whose seeds nobody sees
        self._changes = Changes()
        self._staging, self._method = engine_for(self._changes, self.settings)
        self._reporter = Reporter(self.settings, self._staging)
        self._tags = TagRankings(self.settings, self._staging) if isinstance(self._staging, TaggedStaging) else None
        self._staging_seconds = 0.0
        self._may_hint, self._extras = True, extras_of(self.settings)
        self._takes_events_as_given = not (self._extras or self.settings.fold_case)
        self._kept_views = {}
        self._erased, self._erased_events = Erased(fold_case=self.settings.fold_case), 0
        self._has_just_erased = False
        # Set during that work, so still set if an exception ends it. Only a kernel's own leaves the graph damaged.
        self._unfinished: Literal["staging", "seeds", "damaged"] | None = None
        self.result = self._from_scratch(None)

    @property
    def _local(self) -> LocalStaging:
        if self.settings.cluster:
            raise InputError(NO_QUESTIONS_ON_A_CLUSTER)
        self._make_whole()
        return cast(LocalStaging, self._staging)

    def apply(self, events: Events) -> Result:
        """Take `events` as one batch, and return the new result. If one is wrong, raises `InputError` and takes none.

        Takes an event, a dict, an iterable of those, a NetworkX graph, or a pandas or Polars frame.
        """
        self.stage(events)
        return self.commit()

    def replay(self, events: Events, batch: int | None = None, initial: int = 0) -> Iterator[Result]:
        """Yield a result for the first `initial` events, then for each `batch` events (1,000 by default).

        Under a window and without `batch`, there is one for each slide in which something entered or left.
        Somebody whom the events erase is in none of them.
        """
        if (batch is not None and batch < 1) or initial < 0:
            raise InputError(f"batch is {batch} and initial is {initial}, but they must be at least 1 and 0")
        valid = self._valid(events)
        recorded = as_batch(self._as_read(self._screened(valid)))
        if len(valid) and not len(recorded):
            yield self.commit()
            return
        self._make_whole()
        self._staging.profiles.set_labels({} if recorded.has_passing_labels else recorded.labels)
        if initial:
            yield self.apply(recorded[:initial])
            recorded = recorded[initial:]
        by_slide = self.settings.window is not None and batch is None
        staging = self._staging
        steps = (
            stage_by_slide(staging, recorded) if by_slide else stage_by_count(staging, recorded, batch or REPLAY_BATCH)
        )
        while self._stage(next, steps, False) is None:
            yield self.commit()
            self._make_whole()
            if self._staging is not staging:
                raise RuntimeError("this tracker was interrupted in the middle of a replay, which cannot go on")

    def stage(self, events: Events) -> None:
        """Take events, and leave the seeds until `commit`."""
        checked: Any = [events] if type(events) is Event else events
        # A shortcut, because each of the three steps takes a percent of a single update.
        is_ready = type(checked) is list and self._takes_events_as_given and not self._erased.entries
        for event in checked if is_ready else ():
            is_ready &= type(event) is Event and event.op != "erase_node"
        if not is_ready:
            checked = self._as_read(self._screened(self._valid(events)))
        if self._unfinished:
            self._make_whole()
        if isinstance(checked, list):
            self._stage(self._staging.stage_each, checked)
        else:
            self._stage(self._staging.stage_batch, checked)

    def advance(self, instant: int | datetime) -> None:
        """Stage the expiries that an event at `instant`, in Unix milliseconds, would cause."""
        milliseconds = checked_instant(instant)
        self._make_whole()
        self._stage(self._staging.advance, milliseconds)

    def count_rejected(self, records: int) -> None:
        """Count records that were no event."""
        self._staging.counters.read += records
        self._staging.counters.rejected += records

    def count_dropped(self, *, filtered: int = 0, duplicates: int = 0) -> None:
        """Count records that were left out on purpose: mapped to no event, or seen before."""
        self._reporter.filtered += filtered
        self._reporter.duplicates += duplicates

    def check_cluster(self) -> None:
        """Raise `ClusterError` if a part of the graph is known to be lost, without waiting for the next batch."""
        self._staging.check()

    def commit(self) -> Result:
        """Repair the seeds for the net effect of all that was staged."""
        if self._unfinished:
            self._make_whole()
        graph = self._staging.graph
        if graph.touched_edges > _BULK_EDGES and 2 * graph.touched_edges > graph.edge_count:
            result = self._from_scratch(self._level_to_keep())
        else:
            result = self._choose_seeds(self._method.update)
            if self._changes.rows > _MOST_ROWS_KEPT:
                self._changes.free_rows()
                return_freed_memory()
        if result.edges > _LARGE_GRAPH and result.update.changes > _LARGE_BATCH and self.settings.window:
            join_pages()
        if result.notices and self.notice_log:
            self.notice_log.note(result.notices)
        return result

    def rebuild(self) -> Result:
        """Like `commit`, but choose the seeds from scratch. It also accepts what an interrupted batch left."""
        if self._unfinished == "staging":
            self._unfinished = "seeds"
        if self._unfinished:
            self._make_whole()
        else:
            if self._tags:
                self._tags.start_anew()
            self._from_scratch(self._level_to_keep())
        if self.notice_log:
            self.notice_log.note(self.result.notices)
        return self.result

    def snapshot(self) -> Snapshot:
        """What `restore` needs. Commits first if something is staged."""
        self._commit_if_staged()
        return self._snapshot(self._method.samples)

    @classmethod
    def restore(cls, snapshot: Snapshot, settings: Settings) -> Self:
        """Go on from a snapshot, at the next version. Raises `InputError` for settings that it cannot serve."""
        tracker, header = cls(settings), snapshot.header
        stage_snapshot(tracker._staging, settings, snapshot)
        reporter = tracker._reporter
        reporter.version, counts = header["version"], tracker._staging.counts()
        reporter.lateness = Lateness(*header.get("lateness", (counts.read, counts.late)))
        reporter.filtered, reporter.duplicates = header.get("filtered", 0), header.get("duplicates", 0)
        tracker._erased.adopt(header.get("erased", ()))
        tracker._erased_events = header.get("erased_events", 0)
        tracker._from_scratch(header["samples"] if header["sampled_for"] == sampling_of(settings) else None)
        return tracker

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[Snapshot, Settings]]:
        """A copy, or a pickle, is restored at the same version."""
        snapshot = self.snapshot()
        snapshot.header["version"] -= 1
        return type(self).restore, (snapshot, self.settings)

    def _checked(self, events: Events) -> EventBatch | list[Event]:
        return self._as_read(self._valid(events))

    def _valid(self, events: Events) -> EventBatch | list[Event]:
        """Only the first frame may earn a hint about direction."""
        fold_case = self.settings.fold_case
        checked = checked_events(events, self.settings if self._may_hint else None, self._extras, fold_case=fold_case)
        self._may_hint &= checked is events or type(checked) is list
        return checked

    def _as_read(self, checked: EventBatch | list[Event]) -> EventBatch | list[Event]:
        checked = with_ids_folded(as_batch(checked)) if self.settings.fold_case else checked
        return as_batch(checked).within(self.settings.tag) if self.settings.tag else checked

    def _screened(self, events: EventBatch | list[Event]) -> EventBatch | list[Event]:
        """Stages their erasures, and gives the events that name nobody who is erased, before or after."""
        erased = self._erased
        if names := erasures_in(events):
            self._remove(map(folded, names) if self.settings.fold_case else names)
            erased.add(names)
        if not erased:
            return events
        kept: EventBatch | list[Event]
        if isinstance(events, list):
            kept = [event for event in events if not any(end in erased for end in ends_of(event))]
        else:
            kept = events_without(erased, events)
        self._erased_events += len(events) - len(kept)
        return kept

    def _find_erased(self) -> None:
        """Stage the removal of those whom only their entries name, because another tracker erased them."""
        self._commit_if_staged()
        self._remove(set(erased_in_graph(self._erased, self._staging)))

    def _remove(self, names: Iterable[str]) -> None:
        self._make_whole()
        self._has_just_erased = True
        self._stage(stage_removal, self._staging, names)

    def _commit_if_staged(self) -> None:
        self._make_whole()
        if self._staging.is_staged:
            self.commit()

    def _snapshot(self, samples: float | None) -> Snapshot:
        reporter = self._reporter
        snapshot = take_snapshot(self._staging, self.settings, reporter.version, samples)
        snapshot.header.update(lateness=list(reporter.lateness.state))
        snapshot.header.update(filtered=reporter.filtered, duplicates=reporter.duplicates)
        if self._erased:
            snapshot.header.update(erased=sorted(self._erased.entries), erased_events=self._erased_events)
        return snapshot

    def _stage(self, work: Callable[..., Any], *arguments: Any) -> Any:
        started, self._unfinished = perf_counter(), "staging"
        try:
            outcome = work(*arguments)
        except InputError:  # It comes before the first event is taken.
            self._unfinished = None
            raise
        except MemoryError:
            self._unfinished = "damaged"
            raise
        self._staging_seconds += perf_counter() - started
        self._unfinished = None
        return outcome

    def _level_to_keep(self) -> float | None:
        """None if more is staged than the graph had, so that its level says little."""
        graph = self._staging.graph
        return None if graph.touched_edges > graph.edge_count else self._method.samples

    def _from_scratch(self, samples: float | None) -> Result:
        def rebuild() -> Infection:
            seeds_before = len(self._method.seeds)
            self._staging.settle(self._changes)
            self._method.rebuild(samples)
            return Infection(self._staging.graph.node_count, seeds_before)

        return self._choose_seeds(rebuild)

    def _choose_seeds(self, settle_and_choose: Callable[[], Infection]) -> Result:
        started, self._unfinished = perf_counter(), "seeds"
        try:
            if self._tags:
                self._tags.choose()
            infection = settle_and_choose()
        except MemoryError:
            if self._staging.is_staged:  # It may have come in the middle of settling.
                self._unfinished = "damaged"
            raise
        changes, seconds = self._changes, self._staging_seconds + perf_counter() - started
        self.result = self._reporter.report(self._method, changes.count, infection, seconds)
        if self._erased_events:
            self.result.events.read += self._erased_events
            self.result.events.erased = self._erased_events
        if self._tags:
            self._tags.update(self.result)
        if self._has_just_erased:
            self.result, self._has_just_erased = result_without(self._erased, self.result), False
            if self._tags:
                self._tags.forget(self._erased)
        if changes.unused.size:
            self._staging.profiles.release(changes.unused)
            self._staging.ids.release(changes.unused)
        self._staging_seconds, self._kept_views, self._unfinished = 0.0, {}, None
        return self.result

    def _make_whole(self) -> None:
        """After an exception, only the graph can be trusted. All else is made anew from it, and swapped in at once."""
        if self._unfinished is None:
            return
        if self.settings.cluster:
            raise RuntimeError("this tracker was interrupted, and on a cluster it cannot go on; make a new one")
        if self._unfinished == "damaged":
            raise RuntimeError("this tracker was interrupted when memory ran out, and cannot go on; make a new one")
        if self._unfinished == "staging":
            raise RuntimeError(
                f"this tracker was interrupted while it took a batch, and has read {self._staging.counts().read:,} "
                "events in all; call rebuild() to go on with those, or make a new one"
            )
        self._staging.settle(Changes())
        self._method = method_for(
            cast(LocalStaging, self._staging), self._changes, self.settings
        )  # Frees the old sketches.
        before, whole = self.result.seeds, self.restore(self._snapshot(None), self.settings)
        update, after = whole.result.update, whole.result.seeds
        update.entered = tuple(seed for seed in after if seed not in before)
        update.left, update.infected_seeds = tuple(seed for seed in before if seed not in after), len(before)
        whole.notice_log, whole.result = self.notice_log, result_without(whole._erased, whole.result)
        self.__dict__ = whole.__dict__
