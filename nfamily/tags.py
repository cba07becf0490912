"""A ranking for each tag. Those of the busiest are *standing*: they are kept current. Any other is made on demand."""

import logging
import math
from collections.abc import Callable
from contextvars import ContextVar
from time import perf_counter
from typing import cast

import numpy as np

from nfamily.engine.graph.changes import Changes
from nfamily.engine.method import Infection
from nfamily.engine.reporting import Reporter
from nfamily.engine.staging import LocalStaging
from nfamily.engine.tags.staging import TaggedStaging
from nfamily.erasure import result_without
from nfamily.events import times
from nfamily.events.erased import Erased
from nfamily.events.tags import MAX_TAGS_IN_WINDOW, checked_tag
from nfamily.host.memory import Allowance, Share
from nfamily.methods.choice import method_for
from nfamily.questions.schemas import UnknownTagError
from nfamily.questions.tags import TagCounts
from nfamily.results import Notice, Result
from nfamily.settings import Settings

# A standing tag gives way only to one that leads it by this share of its occurrences, and by their square root.
_LEAD = 0.2

# Under `--samples auto`, the sketches of all standing tags together, and the least for each.
_AUTO_BYTES, _LEAST_BYTES = 128 * 2**20, 2**19
_BYTES_PER_TAG, _BYTES_PER_LINK, _BYTES_PER_OCCURRENCE, _BYTES_PER_RANKING = 200, 44, 36, 2**17

_TOO_MANY = Notice(
    "too_many_tags",
    f"The window has held {MAX_TAGS_IN_WINDOW:,} tags, which is the limit, so some events did not count for a new tag. "
    "Check that the tags are topics and not ids, or shorten --window.",
)

# A hundred tags would log each warning a hundred times. What concerns one of them is in the notices of its result.
_is_quiet = ContextVar("is_quiet", default=False)
logging.getLogger("nfamily").addFilter(lambda record: not _is_quiet.get())


class TagRanking:
    """The graph of one tag, and its seeds. The first `update` chooses them from scratch."""

    result: Result

    def __init__(self, name: str, settings: Settings, share: Share) -> None:
        self.staging, self._changes = LocalStaging(settings, times.now), Changes()
        self.staging.allowance, self._name = share, name
        self._method = method_for(self.staging, self._changes, settings)
        self._reporter = Reporter(settings, self.staging)
        self._reported_end: int | None = None  # of the window

    def update(self, whole: Result) -> None:
        """If anything has changed, there is a new result, with the version and the counts of the `whole` graph's."""
        if self._reported_end is not None and not self._is_outdated():
            return
        started, staging, changes, quiet = perf_counter(), self.staging, self._changes, _is_quiet.set(True)
        try:
            infection = self._rebuild() if self._reported_end is None else self._method.update()
            result = self._reporter.report(self._method, changes.count, infection, perf_counter() - started)
        finally:
            _is_quiet.reset(quiet)
        result.tag, result.version, result.events = self._name, whole.version, whole.events
        staging.ids.release(changes.unused)
        self.result, self._reported_end = result, staging.window.end

    def _rebuild(self) -> Infection:
        self.staging.settle(self._changes)
        self._method.rebuild()
        return Infection(self.staging.graph.node_count, 0)

    def _is_outdated(self) -> bool:
        staging, profiles = self.staging, self.staging.profiles
        profiles.has_new_labels = any(profiles.labels.get(seed.node) != seed.label for seed in self.result.influencers)
        return staging.is_staged or profiles.has_new_labels or staging.window.end != self._reported_end


class TagRankings:
    """Each result of the whole graph comes between `choose` and `update`. At any other call, nothing may be staged."""

    def __init__(self, settings: Settings, staging: TaggedStaging) -> None:
        self.standing: dict[str, TagRanking] = {}  # the busiest first
        self._staging, self._count, self._share = staging, settings.tags, Share()
        self._settings = settings.model_copy(update={"exclude": frozenset(), "threads": 1})
        self._most_bytes = _AUTO_BYTES if settings.samples == "auto" else math.inf

    def favour(self, names: list[str]) -> bool:
        """Let the next choice go on as if these were standing. Returns whether others are."""
        self._staging.favoured = names
        return self.standing.keys() != set(names)

    def choose(self) -> None:
        """Decide which tags are standing, and divide the memory."""
        staging, chosen = self._staging, self._busiest()
        self.standing = {name: self.standing.get(name) or self._copied(name, tag) for name, tag in chosen.items()}
        staging.set_followers({tag: self.standing[name].staging for name, tag in chosen.items()})
        staging.favoured = list(chosen)
        self._divide_memory()

    def update(self, whole: Result) -> None:
        started, self._whole = perf_counter(), whole
        for ranking in self.standing.values():
            self._staging.move_along(ranking.staging)
            ranking.update(whole)
        whole.update.seconds += perf_counter() - started
        whole.notices += (_TOO_MANY,) * self._staging.has_refused_tags

    def forget(self, erased: Erased) -> None:
        """After `update`, a result can name them only among those who left."""
        for ranking in self.standing.values():
            ranking.result = result_without(erased, ranking.result)

    def start_anew(self) -> None:
        """The next choice is that of the busiest, whichever are standing now, and their seeds are from scratch."""
        self.standing, self._staging.favoured = {}, []

    def counts(self) -> TagCounts:
        occurrences = self._staging.store.occurrences
        tags = np.flatnonzero(occurrences)
        return TagCounts(self._staging.names(tags), occurrences[tags].tolist(), frozenset(self.standing))

    def seeds(self) -> dict[str, list[str]]:
        """By standing tag."""
        return {name: ranking.result.seeds for name, ranking in self.standing.items()}

    def ranking(self, name: object) -> Callable[[], TagRanking]:
        """Unless the tag is standing, the call chooses its seeds, and another thread may do that.

        Raises `UnknownTagError`.
        """
        name, whole = checked_tag(name), self._whole
        if standing := self.standing.get(name):
            return lambda: standing
        if (tag := self._staging.find(name)) is None:
            raise UnknownTagError(name)
        ranking = self._copied(name, tag)

        def solved() -> TagRanking:
            ranking.update(whole)
            return ranking

        return solved

    def _copied(self, name: str, tag: int) -> TagRanking:
        ranking = TagRanking(name, self._settings, self._share)
        self._staging.copy_into(ranking.staging, tag)
        return ranking

    def _busiest(self) -> dict[str, int]:
        """Names and numbers, the busiest first. Ties go by name."""
        staging, occurrences = self._staging, self._staging.store.occurrences
        claims = occurrences.astype(np.float64)
        favoured = [tag for tag in map(staging.find, staging.favoured) if tag is not None]
        claims[favoured] += np.maximum(_LEAD * claims[favoured], np.sqrt(claims[favoured]))
        least = np.sort(claims)[-self._count :][:1].max(initial=1)
        tags = np.flatnonzero(claims >= least).tolist()
        best = sorted(zip((-claims[tags]).tolist(), staging.names(tags), tags, strict=True))[: self._count]
        return {name: tag for _, name, tag in sorted(best, key=lambda row: (-occurrences[row[2]], row[1]))}

    def _divide_memory(self) -> None:
        """Of what the limit leaves for sketches, the tags get half at most. One share is for a tag on demand."""
        staging, store, allowance = self._staging, self._staging.store, cast(Allowance, self._staging.allowance)
        held = _BYTES_PER_TAG * store.tags + _BYTES_PER_LINK * store.link_slots + _BYTES_PER_OCCURRENCE * store.size
        for each in staging.followers.values():
            size = each.graph.node_slots, each.graph.edge_slots, each.window.schedule
            held += _BYTES_PER_RANKING + allowance.graph_bytes(*size)
        allowance.reserved, shares = held, len(self.standing) + 1
        spare = allowance.spare_bytes(staging.graph.node_slots, staging.graph.edge_slots)
        self._share.size = min(spare / 2 / shares, max(self._most_bytes / shares, _LEAST_BYTES))
        allowance.reserved += int(shares * self._share.size)
