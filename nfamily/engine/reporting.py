"""From a method's seeds to the result document. It runs after every update, so it reuses all that stayed as it was.

A *notice* is what a result says against itself.
"""

import logging
import math
from collections.abc import Iterable
from datetime import UTC, datetime
from time import monotonic
from typing import cast

from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.audiences import Audiences, LocalAudiences
from nfamily.engine.method import MOST_DOUBT, Infection, Method
from nfamily.engine.staging import Staging
from nfamily.results import EventCounts, Influencer, Notice, Result, SettingsInUse, Update
from nfamily.settings import Settings

logger = logging.getLogger("nfamily")

# A giant part is so many nodes and such a share of all. With no second seed to compare with, it takes a larger share.
_GIANT_NODES, _GIANT_SHARE, _LONE_GIANT_SHARE = 20, 0.02, 0.2
_DWARFED = 5  # the first gain over the second
_MOST_PEERS = 5  # nodes that reach half as many as the first seed
_RECENT_EVENTS = 100
_QUIET_SECONDS = 600


class Reporter:
    """Makes the results of one staged graph, numbered from `version` + 1."""

    def __init__(self, settings: Settings, staging: Staging, version: int = -1) -> None:
        self.version = version
        self.lateness = Lateness()
        self.filtered = self.duplicates = 0
        self._settings, self._staging = settings, staging
        self._seeds: list[int] = []
        self._names: dict[int, str] = {}  # of the seeds
        graph = staging.graph  # On a cluster, the seeds' audiences come with their ids.
        self._audiences = (
            LocalAudiences(graph, settings.k) if isinstance(graph, Graph) else cast(Audiences, staging.ids)
        )
        self._influencers: tuple[Influencer, ...] = ()
        self._in_use: SettingsInUse | None = None
        self._is_windowed = settings.window is not None
        self._warn_of_overload = settings.model == "lt"

    def report(self, method: Method, changes: int, infection: Infection, seconds: float) -> Result:
        staging, graph = self._staging, self._staging.graph
        entered, left = self._follow_seeds(method)
        if self._warn_of_overload and graph.overloaded_nodes:
            self._warn_of_overload = False
            logger.warning("Some nodes' incoming weights sum above 1. Linear threshold scales those down to 1.")
        nodes, counts, spread = graph.node_count, staging.counts(), sum(method.gains, 0.0)
        notices = self._notices(method, nodes, counts)  # First, so that dropped records do not hide late events.
        if dropped := self.filtered + self.duplicates:
            counts.read, counts.filtered, counts.duplicates = counts.read + dropped, self.filtered, self.duplicates
        self.version += 1
        return Result(
            self._settings.graph,
            self.version,
            datetime.now(UTC),
            staging.bounds() if self._is_windowed else None,
            nodes,
            graph.edge_count,
            spread if spread < nodes else float(nodes),  # Rounding could carry the sum past it.
            self._influencers,
            self._settings_in_use(method.samples),
            Update(changes, infection.region, infection.seeds, entered, left, seconds),
            counts,
            method.bound,
            notices,
            self._settings.tag,
        )

    def _follow_seeds(self, method: Method) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Bring the influencers up to date. Returns who entered and who left."""
        seeds, profiles = method.seeds, self._staging.profiles
        if profiles.has_new_labels:
            profiles.has_new_labels, self._influencers = False, ()
        if seeds != self._seeds:
            moves = self._follow_names(seeds)
            self._audiences.watch(seeds)
            self._audiences.refresh()
            self._influencers = self._revised(method, range(len(seeds)))
            return moves
        resized = self._audiences.refresh()
        if len(seeds) != len(self._influencers):
            self._influencers = self._revised(method, range(len(seeds)))
        elif changed := {*resized, *method.changed} if resized else method.changed:
            self._influencers = self._revised(method, changed)
        return (), ()

    def _follow_names(self, seeds: list[int]) -> tuple[tuple[str, ...], tuple[str, ...]]:
        names, old_seeds, staying = self._names, self._seeds, set(seeds)
        self._seeds = list(seeds)
        if names.keys() == staying:
            return (), ()
        entered = {seed: self._staging.ids.name(seed) for seed in seeds if seed not in names}
        names.update(entered)
        return tuple(entered.values()), tuple(names.pop(seed) for seed in old_seeds if seed not in staying)

    def _revised(self, method: Method, ranks: Iterable[int]) -> tuple[Influencer, ...]:
        seeds, gains, errors, names = method.seeds, method.gains, method.errors, self._names
        labels, influencers = self._staging.profiles.labels, list(self._influencers[: len(seeds)])
        sizes = self._audiences.sizes
        for rank in ranks:
            name, gain, error, size = names[seeds[rank]], gains[rank], errors[rank], sizes[rank]
            if rank == len(influencers):
                influencers.append(Influencer(rank + 1, name, gain, error, labels.get(name), size))
            elif (
                (old := influencers[rank]).gain != gain
                or old.error != error
                or old.node != name
                or old.audience != size
            ):
                influencers[rank] = Influencer(rank + 1, name, gain, error, labels.get(name), size)
        return tuple(influencers)

    def _settings_in_use(self, samples: float | None) -> SettingsInUse:
        settings = self._settings
        if self._in_use is None or self._in_use.samples != samples:
            shown = int(samples) if samples is not None and samples == int(samples) else samples
            self._in_use = SettingsInUse(
                settings.k, settings.model, settings.method, settings.depth, shown, settings.random_seed, settings.tags
            )
        return self._in_use

    def _notices(self, method: Method, nodes: int, counts: EventCounts) -> tuple[Notice, ...]:
        found: tuple[Notice, ...] = ()
        if _is_saturated(method, nodes):
            found += (_saturated(method.gains[0], nodes, self._settings),)
        if method.doubt > MOST_DOUBT:
            found += (_undersampled(method.doubt, method.samples),)
        if self._is_windowed and self.lateness.is_high(counts.read, counts.late):
            found += (_MOSTLY_LATE,)
        return found


def _is_saturated(method: Method, nodes: int) -> bool:
    """Whether the first seed takes a giant part that many others would reach too. A mere star has no such peers."""
    gains = method.gains
    if not gains or (len(gains) > 1 and gains[0] <= _DWARFED * gains[1]):
        return False
    share = _GIANT_SHARE if len(gains) > 1 else _LONE_GIANT_SHARE
    return gains[0] >= max(_GIANT_NODES, share * nodes) and method.count_reaching(gains[0] / 2) > _MOST_PEERS


def _saturated(gain: float, nodes: int, settings: Settings) -> Notice:
    remedy = "Lower the p that the events bring" if settings._weight_rule.has_strengths else "Try --weights forecast"
    return Notice(
        "saturated",
        f"One seed reaches a giant part of the graph ({gain / nodes:.0%} of the nodes), so the others are only whoever "
        f"lies outside that part. The probabilities are likely too high. {remedy}.",
    )


def _undersampled(doubt: float, samples: float | None) -> Notice:
    extent = f"off by about {doubt:.0%}" if doubt < 1 else "far off"
    return Notice(
        "undersampled",
        f"At --samples {samples:g}, the spread may be {extent}, and some seeds may be there by luck. "
        "Raise --samples if memory allows, or lower --k.",
    )


_MOSTLY_LATE = Notice(
    "mostly_late",
    "Most recent events were older than the window, so they did not count. "
    "Check their times, and whether one event far ahead of the rest has moved the window.",
)


class Lateness:
    """The share of late events among the last hundred or so. Older ones fade."""

    def __init__(self, read: int = 0, late: int = 0, recent: float = 0, recently_late: float = 0) -> None:
        self.state = read, late, recent, recently_late

    def is_high(self, read: int, late: int) -> bool:
        """Takes the counts so far."""
        read_before, late_before, recent, recently_late = self.state
        kept = math.exp((read_before - read) / _RECENT_EVENTS)
        recent, recently_late = recent * kept + read - read_before, recently_late * kept + late - late_before
        self.state = read, late, recent, recently_late
        return 2 * recently_late > recent


class NoticeLog:
    """Warns of each kind of notice when it appears, and again only after ten minutes without a result that has it."""

    def __init__(self) -> None:
        self._seen_at: dict[str, float] = {}

    def note(self, notices: tuple[Notice, ...]) -> None:
        moment = monotonic()
        for notice in notices:
            if moment - self._seen_at.get(notice.code, -math.inf) > _QUIET_SECONDS:
                logger.warning("%s", notice.message, extra={"notice": notice.code})
            self._seen_at[notice.code] = moment
