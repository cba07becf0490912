"""The Python API, and the path that every command takes: events in, results out."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING, Any, Literal, Self, cast

from nfamily.engine.graph.changes import Changes
from nfamily.engine.graph.frozen import FrozenGraph, freeze
from nfamily.engine.method import Infection
from nfamily.engine.pacing import stage_by_count, stage_by_slide
from nfamily.engine.reporting import Lateness, NoticeLog, Reporter
from nfamily.engine.snapshots import Snapshot, sampling_of, stage_snapshot, take_snapshot
from nfamily.engine.staging import LocalStaging
from nfamily.engine.tags.staging import TaggedStaging
from nfamily.errors import InputError
from nfamily.events.batch import EventBatch
from nfamily.events.event import Event
from nfamily.events.fields import extras_of
from nfamily.events.ids import checked_id
from nfamily.events.tags import checked_tag
from nfamily.host.huge_pages import join_pages
from nfamily.host.memory import return_freed_memory
from nfamily.host.threads import usable_cores
from nfamily.ingest.arguments import (
    Events,
    Ids,
    as_batch,
    checked_containment,
    checked_count,
    checked_events,
    checked_ids,
    checked_instant,
    checked_plan,
)
from nfamily.ingest.naming import with_ids_folded
from nfamily.methods.choice import engine_for, method_for
from nfamily.questions import live
from nfamily.questions.schemas import DEFAULT_REACHED, Containment, NodeReport, Plan, Reach, Spread, TagList
from nfamily.questions.tags import list_tags
from nfamily.questions.view import GraphView
from nfamily.results import Result
from nfamily.settings import DEFAULT_CASCADES, NO_QUESTIONS_ON_A_CLUSTER, REPLAY_BATCH, Settings
from nfamily.tags import TagRankings

if TYPE_CHECKING:
    import networkx
    import polars

# A batch with this many edges, and half of the graph's, is not worth comparing with the old graph.
_BULK_EDGES = 4096
_MOST_ROWS_KEPT = 1 << 20  # The memory of more changes than this is not kept for the next batch.
_LARGE_BATCH, _LARGE_GRAPH = 1 << 13, 1 << 20  # changes and edges, from which huge pages pay in a window


class Tracker:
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
        # The worker and the commands read it too.
        self._tags = TagRankings(self.settings, self._staging) if isinstance(self._staging, TaggedStaging) else None
        self._staging_seconds = 0.0
        self._may_hint, self._extras = True, extras_of(self.settings)
        self._kept_views: dict[str | None, GraphView] = {}  # of the whole graph, and of the last tag
        # Set during that work, so still set if an exception ends it. Only a kernel's own leaves the graph damaged.
        self._unfinished: Literal["staging", "seeds", "damaged"] | None = None
        self.result = self._from_scratch(None)

    @property
    def _local(self) -> LocalStaging:
        """For all that reads the graph itself."""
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
        """
        if (batch is not None and batch < 1) or initial < 0:
            raise InputError(f"batch is {batch} and initial is {initial}, but they must be at least 1 and 0")
        recorded = as_batch(self._checked(events))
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
        checked = self._checked(events)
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

    def edges(self) -> Iterator[tuple[str, str, float]]:
        """The edges of the latest result's graph: source, target and the p in use."""
        graph = self.freeze()
        for place, source in enumerate(graph.ids):
            rows = slice(graph.offsets[place], graph.offsets[place + 1])
            for target, p in zip(graph.targets[rows].tolist(), graph.p[rows].tolist(), strict=True):
                yield source, graph.ids[target], p

    def tags(self, text: str = "") -> TagList:
        """The tags that hold `text`, the busiest first. Like all that takes a tag, it commits what is staged."""
        return list_tags(replace(self._rankings().counts(), version=self.result.version), text)

    def tagged(self, name: str) -> Result:
        """The result for one tag. Raises `InputError` if no edge has it.

        >>> tracker = Tracker(k=1, tags=1)
        >>> _ = tracker.apply({"source": pair[0], "target": pair[1], "tags": pair[2]} for pair in ("abx", "acx", "dey"))
        >>> tracker.tagged("#Y").seeds
        ['d']
        """
        return self._tagged_later(name)()

    def spread(
        self,
        seeds: Ids,
        cascades: int = DEFAULT_CASCADES,
        random_seed: int | None = None,
        *,
        block: Ids | None = None,
        tag: str | None = None,
    ) -> Spread:
        """Score one seed or many on the latest result's graph with fresh cascades, with a 95% interval."""
        from nfamily.questions.spread import spread_by_names  # SciPy is slow to import.

        ids, cascades = checked_ids(seeds, "seeds"), checked_count(cascades, "cascades", 1)
        random_seed = None if random_seed is None else checked_count(random_seed, "random_seed", 0)
        blocked = [] if block is None else checked_ids(block, "block")
        return spread_by_names(self._view(tag), ids, blocked, cascades, random_seed=random_seed)

    def contain(
        self, sources: Ids, k: int | None = None, exclude: Ids | None = None, *, tag: str | None = None
    ) -> Containment:
        """Up to `k` nodes to block, none of them in `exclude`, so that `sources` reach the fewest."""
        from nfamily.questions.containment import answer

        return answer(self._view(tag), checked_containment(sources, k, exclude))

    def scores(self, nodes: Ids | None = None, *, tag: str | None = None) -> "polars.DataFrame":
        """The `spread` of each `node` alone, and its standard `error`. By default of all nodes, the highest first."""
        from nfamily.questions.notebooks import score_frame

        return score_frame(self._view(tag), None if nodes is None else checked_ids(nodes, "nodes"))

    def to_networkx(self, *, tag: str | None = None) -> "networkx.DiGraph":
        """The latest result's graph, with the `p` in use on each edge, and a `label` on the nodes that have one."""
        from nfamily.questions.notebooks import to_networkx

        return to_networkx(self._view(tag))

    def plan(
        self,
        k: int | None = None,
        *,
        include: Ids | None = None,
        exclude: Ids | None = None,
        audience: Ids | Mapping[Any, float] | None = None,
        costs: Mapping[Any, float] | None = None,
        budget: float | None = None,
        compare: bool = False,
        tag: str | None = None,
    ) -> Plan:
        """Up to `k` seeds to add to those in `include`, for `audience` alone, whose `costs` fit the `budget`.

        >>> tracker = Tracker()
        >>> _ = tracker.apply({"source": pair[0], "target": pair[1]} for pair in ("ab", "ac", "de"))
        >>> plan = tracker.plan(1, include="a")
        >>> plan.seeds, plan.spread
        (['d'], 5.0)
        """
        from nfamily.questions.plans import answer

        question = checked_plan(
            k=k, include=include, exclude=exclude, audience=audience, costs=costs, budget=budget, compare=compare
        )
        return answer(self._view(tag), question)

    def node(self, node: str | int, *, tag: str | None = None) -> NodeReport:
        """What a node reaches alone, what it adds to the seeds, and which of them share its audience."""
        from nfamily.questions.lookup import look_up

        name = checked_id(node, "node")
        if tag is None and self._is_searched_live:
            with suppress(live.TooMuchWorkError):
                return look_up(self._live_view(), name)
        return look_up(self._view(tag), name)

    def reach(self, node: str | int, limit: int = DEFAULT_REACHED, *, tag: str | None = None) -> Reach:
        """The nodes that a node most probably reaches, with the path to each."""
        from nfamily.questions.reach import find_reach

        name, view = checked_id(node, "node"), self._view(tag)
        reach = find_reach(view.graph, view.id_for(name), view.model, limit=checked_count(limit, "limit", 1))
        reach.version = view.version
        return reach

    def subject(self) -> GraphView:
        """A copy of all that questions about the latest result need, which another thread may read."""
        return self._view_later(None)()

    def freeze(self) -> FrozenGraph:
        """A copy of the latest result's graph that another thread may read."""
        return freeze(self._local.graph, self._local.ids)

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
        tracker._from_scratch(header["samples"] if header["sampled_for"] == sampling_of(settings) else None)
        return tracker

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[Snapshot, Settings]]:
        """A copy, or a pickle, is restored at the same version."""
        snapshot = self.snapshot()
        snapshot.header["version"] -= 1
        return type(self).restore, (snapshot, self.settings)

    def _checked(self, events: Events) -> EventBatch | list[Event]:
        """Only the first frame may earn a hint about direction."""
        fold_case = self.settings.fold_case
        checked = checked_events(events, self.settings if self._may_hint else None, self._extras, fold_case=fold_case)
        self._may_hint &= checked is events or type(checked) is list
        checked = with_ids_folded(as_batch(checked)) if fold_case else checked
        return as_batch(checked).within(self.settings.tag) if self.settings.tag else checked

    def _standing(self) -> dict[str, Result]:
        """The results of the standing tags, the busiest first. One that has not changed is the same object."""
        return {name: each.result for name, each in self._tags.standing.items()} if self._tags else {}

    def _rankings(self) -> TagRankings:
        self._commit_if_staged()
        if self._tags is None:
            raise InputError("this tracker keeps no tags; make it with tags=N")
        return self._tags

    def _commit_if_staged(self) -> None:
        self._make_whole()
        if self._staging.is_staged:
            self.commit()

    def _view(self, tag: str | None) -> GraphView:
        """Kept until the next result, as one question is seldom the last."""
        self._make_whole() if tag is None else self._commit_if_staged()
        if tag not in self._kept_views:
            whole = {name: view for name, view in self._kept_views.items() if name is None}
            self._kept_views = whole | {tag: self._view_later(tag)()}
        return self._kept_views[tag]

    def _tagged_later(self, tag: object) -> Callable[[], Result]:
        """Another thread may do the call, which for a tag that is not standing has most of the work."""
        ranking, whole = self._rankings().ranking(tag), self.result
        return lambda: replace(ranking().result, version=whole.version, events=whole.events)

    def _view_later(self, tag: str | None) -> Callable[[], GraphView]:
        """As `_tagged_later`."""
        ranking = None if tag is None else self._rankings().ranking(tag)
        whole = self._local
        view_with = self._view_with(dict(whole.profiles.labels))

        def view() -> GraphView:
            staging, result = ((own := ranking()).staging, own.result) if ranking else (whole, self.result)
            return view_with(freeze(staging.graph, staging.ids), seeds=result.seeds)

        if self._tags and tag is not None and checked_tag(tag) not in self._tags.standing:
            return view
        made = view()
        return lambda: made

    @property
    def _is_searched_live(self) -> bool:
        """Whether a node is better looked up in the graph itself than in a copy."""
        return self.result.edges >= live.FEWEST_EDGES and self.settings.model != "lt" and not self.settings.cluster

    def _live_view(self) -> GraphView:
        """For `look_up` alone, in this thread, and until the next result."""
        whole = self._local
        return self._view_with(whole.profiles.labels)(live.LiveGraph(whole.graph, whole.ids), seeds=self.result.seeds)

    def _view_with(self, labels: Mapping[str, str]) -> Callable[..., GraphView]:
        """It takes a graph and its seeds."""
        settings = self.settings
        return partial(
            GraphView,
            model="lt" if settings.model == "lt" else "ic",
            k=settings.k,
            labels=labels,
            excluded=self._local.profiles.excluded,
            random_seed=settings.random_seed,
            threads=settings.threads or usable_cores(),
            version=self.result.version,
            fold_case=settings.fold_case,
            seeds_by_tag=self._tags.seeds() if self._tags else {},
        )

    def _snapshot(self, samples: float | None) -> Snapshot:
        reporter = self._reporter
        snapshot = take_snapshot(self._staging, self.settings, reporter.version, samples)
        snapshot.header.update(lateness=list(reporter.lateness.state))
        snapshot.header.update(filtered=reporter.filtered, duplicates=reporter.duplicates)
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
        if self._tags:
            self._tags.update(self.result)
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
        whole.notice_log = self.notice_log
        self.__dict__ = whole.__dict__
