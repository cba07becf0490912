"""The Python API, and the path that every command takes: events in, results out."""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from time import perf_counter
from typing import Any, Self

from nfamily import times
from nfamily.batches import EventBatch
from nfamily.errors import InputError, quoted
from nfamily.events import Event, parse_event
from nfamily.graph.changes import Changes, settle
from nfamily.graph.export import freeze
from nfamily.graph.frozen import FrozenGraph
from nfamily.methods import method_for
from nfamily.models.method import Infection
from nfamily.questions.schemas import DEFAULT_CASCADES, Spread
from nfamily.results import Influencer, Result, SettingsInUse, Update
from nfamily.settings import Settings
from nfamily.snapshots import Snapshot, sampling_of, stage_snapshot, take_snapshot
from nfamily.windows.pacing import stage_by_count, stage_by_slide
from nfamily.windows.staging import Staging

logger = logging.getLogger("nfamily")

Events = EventBatch | Event | Mapping[str, Any] | Iterable[Event | Mapping[str, Any]]

# A batch with this many edges, and half of the graph's, is not worth comparing with the old graph.
_BULK_EDGES = 4096
_REPLAY_BATCH = 1000


class Tracker:
    """Keeps the top-k influencers of a graph current while events change it. Use it from one thread at a time.

    >>> tracker = Tracker(k=1)
    >>> tracker.apply([{"source": "ana", "target": "bo"}, {"source": "ana", "target": "cy"}]).influencers
    (Influencer(rank=1, node='ana', gain=3.0, error=None, label=None),)
    >>> tracker.apply({"source": "di", "target": "ana"}).seeds
    ['di']
    """

    def __init__(self, settings: Settings | None = None, /, **options: Any) -> None:
        """Takes a `Settings`, or its fields by name."""
        if settings is not None and options:
            raise TypeError("give a Settings or its fields by name, not both")
        self.settings = settings or Settings(**options)
        self._staging = Staging(self.settings, times.now)
        self._graph, self._changes = self._staging.graph, Changes()
        self._method = method_for(self._graph, self._changes, self.settings)
        self._seeds: list[int] = []
        self._gains: list[float] = []
        self._influencers: tuple[Influencer, ...] = ()
        self._in_use: SettingsInUse | None = None
        self._warn_of_overload = self.settings.model == "lt"
        self._staging_seconds = 0.0
        self._version = -1
        self.result = self.rebuild()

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
        checked = _checked(events)
        recorded = checked if isinstance(checked, EventBatch) else EventBatch.from_events(checked)
        if initial:
            yield self.apply(recorded[:initial])
            recorded = recorded[initial:]
        by_slide = self.settings.window is not None and batch is None
        staging = self._staging
        steps = (
            stage_by_slide(staging, recorded) if by_slide else stage_by_count(staging, recorded, batch or _REPLAY_BATCH)
        )
        started = perf_counter()
        for _ in steps:
            self._staging_seconds += perf_counter() - started
            yield self.commit()
            started = perf_counter()

    def stage(self, events: Events) -> None:
        """Take events, and leave the seeds until `commit`."""
        checked = _checked(events)
        started = perf_counter()
        if isinstance(checked, EventBatch):
            self._staging.stage_batch(checked)
        else:
            for event in checked:
                self._staging.stage_one(event)
        self._staging_seconds += perf_counter() - started

    def advance(self, instant: int) -> None:
        """Stage the expiries that an event at `instant`, in Unix milliseconds, would cause."""
        self._staging.advance(instant)

    def count_rejected(self, records: int) -> None:
        """Count records that were no event."""
        self._staging.intake.read += records
        self._staging.intake.rejected += records

    def commit(self) -> Result:
        """Repair the seeds for the net effect of all that was staged."""
        touched = self._graph.touched_edges
        if touched > _BULK_EDGES and 2 * touched > self._graph.edge_count:
            return self._from_scratch(self._method.samples if touched <= self._graph.edge_count else None)
        started = perf_counter()
        return self._publish(self._method.update(), started)

    def rebuild(self) -> Result:
        """Like `commit`, but choose the seeds from scratch."""
        grown = self._graph.touched_edges > self._graph.edge_count
        return self._from_scratch(None if grown else self._method.samples)

    def edges(self) -> Iterator[tuple[str, str, float]]:
        """The edges of the latest result's graph: source, target and the p in use."""
        graph = self.freeze()
        for place, source in enumerate(graph.ids):
            rows = slice(graph.offsets[place], graph.offsets[place + 1])
            for target, p in zip(graph.targets[rows].tolist(), graph.p[rows].tolist(), strict=True):
                yield source, graph.ids[target], p

    def spread(self, seeds: Iterable[str], cascades: int = DEFAULT_CASCADES, random_seed: int | None = None) -> Spread:
        """Score any seeds on the latest result's graph with fresh cascades, with a 95% interval."""
        from nfamily.questions.spread import estimate_spread  # SciPy is slow to import.

        return estimate_spread(
            self.freeze(), seeds, self.settings.model, cascades=cascades, seconds=math.inf, random_seed=random_seed
        )

    def freeze(self) -> FrozenGraph:
        """A copy of the latest result's graph that another thread may read."""
        return freeze(self._graph, self._staging.ids)

    def snapshot(self) -> Snapshot:
        """What `restore` needs. Commits first if something is staged."""
        if self._graph.touched_nodes.size:
            self.commit()
        return take_snapshot(self._staging, self.settings, self._version, self._method.samples)

    @classmethod
    def restore(cls, snapshot: Snapshot, settings: Settings) -> Self:
        """Go on from a snapshot, at the next version. Raises `InputError` for settings that it cannot serve."""
        tracker, header = cls(settings), snapshot.header
        stage_snapshot(tracker._staging, settings, snapshot)
        tracker._version = header["version"]
        tracker._from_scratch(header["samples"] if header["sampled_for"] == sampling_of(settings) else None)
        return tracker

    def _from_scratch(self, samples: float | None) -> Result:
        started = perf_counter()
        settle(self._graph, self._changes)
        self._method.rebuild(samples)
        return self._publish(Infection(self._graph.node_count, len(self._seeds)), started)

    def _publish(self, infection: Infection, started: float) -> Result:
        graph, staging = self._graph, self._staging
        entered, left = self._follow_seeds()
        if self._changes.unused.size:
            staging.ids.release(self._changes.unused.to_list())
        if self._warn_of_overload and graph.overloaded_nodes:
            self._warn_of_overload = False
            logger.warning("Some nodes' incoming weights sum above 1. Linear threshold scales those down to 1.")
        seconds, self._staging_seconds = self._staging_seconds + perf_counter() - started, 0.0
        self._version += 1
        self.result = Result(
            self.settings.graph,
            self._version,
            datetime.now(UTC),
            staging.bounds(),
            graph.node_count,
            graph.edge_count,
            float(sum(self._gains)),
            self._influencers,
            self._settings_in_use(),
            Update(self._changes.count, *infection, entered, left, seconds),
            staging.counts(),
        )
        return self.result

    def _follow_seeds(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Bring the influencers up to date, reusing those that stand as they did. Returns who entered and who left."""
        seeds, gains, names = self._method.seeds, self._method.gains, self._staging.ids.names
        old_seeds, old_gains, old = self._seeds, self._gains, self._influencers
        if seeds == old_seeds and gains == old_gains:
            return (), ()
        self._seeds, self._gains = seeds, gains
        self._influencers = tuple(
            [
                old[rank]
                if rank < len(old) and gain == old_gains[rank] and seeds[rank] == old_seeds[rank]
                else Influencer(rank + 1, names[seeds[rank]], gain)
                for rank, gain in enumerate(gains)
            ]
        )
        if seeds == old_seeds:
            return (), ()
        before, after = set(old_seeds), set(seeds)
        entered = tuple(names[seed] for seed in seeds if seed not in before)
        return entered, tuple(names[seed] for seed in old_seeds if seed not in after)

    def _settings_in_use(self) -> SettingsInUse:
        samples, settings = self._method.samples, self.settings
        if self._in_use is None or self._in_use.samples != samples:
            shown = int(samples) if samples is not None and samples == int(samples) else samples
            self._in_use = SettingsInUse(
                settings.k, settings.model, settings.method, settings.depth, shown, settings.random_seed
            )
        return self._in_use


def _checked(events: Any) -> EventBatch | list[Event]:
    if type(events) is Event:
        return [events]
    if type(events) is list:
        return _each_checked(events)
    if isinstance(events, EventBatch):
        return events
    if isinstance(events, Mapping | str | bytes):
        return [parse_event(events)]
    if any(kind.__module__.startswith(("networkx", "pandas", "polars")) for kind in type(events).__mro__):
        from nfamily.files.objects import to_batch  # Polars is slow to import.

        return to_batch(events)
    if not isinstance(events, Iterable):
        raise InputError(
            f"{quoted(events)} holds no events; give an event, a dict, a list of those, a graph or a frame"
        )
    return _each_checked(events)


def _each_checked(events: Iterable[Any]) -> list[Event]:
    checked = []
    for index, event in enumerate(events):
        try:
            checked.append(event if type(event) is Event else parse_event(event))
        except InputError as error:
            raise InputError(f"event {index}: {error}") from None
    return checked
