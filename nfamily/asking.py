"""The half of `Tracker` that reads: its tags, its questions, and the views of the graph that those are asked of."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from nfamily.engine.graph.frozen import FrozenGraph, freeze
from nfamily.engine.staging import LocalStaging
from nfamily.errors import InputError
from nfamily.events.ids import checked_id
from nfamily.events.tags import checked_tag
from nfamily.host.threads import usable_cores
from nfamily.ingest.arguments import (
    Ids,
    checked_containment,
    checked_count,
    checked_ids,
    checked_plan,
)
from nfamily.questions import live
from nfamily.questions.movers import Riser
from nfamily.questions.rising import find_rising
from nfamily.questions.schemas import DEFAULT_REACHED, Containment, NodeReport, Plan, Reach, Spread, TagList
from nfamily.questions.tags import list_tags
from nfamily.questions.view import GraphView
from nfamily.results import Result
from nfamily.settings import DEFAULT_CASCADES, Settings
from nfamily.tags import TagRankings

if TYPE_CHECKING:
    import networkx
    import polars

T = TypeVar("T")


class Asking(ABC):
    settings: Settings
    result: Result
    _tags: TagRankings | None  # The worker reads it too.
    _kept_views: dict[str | None, GraphView]  # of the whole graph, and of the last tag; emptied with each result

    @property
    @abstractmethod
    def _local(self) -> LocalStaging:
        """The graph of the latest result. Raises `InputError` on a cluster."""

    @abstractmethod
    def _make_whole(self) -> None:
        """Mend what an interruption has left."""

    @abstractmethod
    def _commit_if_staged(self) -> None:
        """Tags are kept as they are staged, so they need a result that has all of that."""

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
        from nfamily.questions.spread import spread_by_names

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

    def _standing(self) -> dict[str, Result]:
        """The results of the standing tags, the busiest first. One that has not changed is the same object."""
        return {name: each.result for name, each in self._tags.standing.items()} if self._tags else {}

    def _rankings(self) -> TagRankings:
        self._commit_if_staged()
        if self._tags is None:
            raise InputError("this tracker keeps no tags; make it with tags=N")
        return self._tags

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
        if tag is not None:
            self._commit_if_staged()
        view_with = self._view_with(dict(self._local.profiles.labels))
        return self._later(
            tag, lambda staging, result: view_with(freeze(staging.graph, staging.ids), seeds=result.seeds)
        )

    def _rising_later(self, tag: str | None) -> Callable[[], list[Riser]]:
        """As `_tagged_later`. With two results, they make the movers: see `find_movers`."""
        self._commit_if_staged()
        return self._later(tag, lambda staging, _: find_rising(staging))

    def _later(self, tag: str | None, work: Callable[[LocalStaging, Result], T]) -> Callable[[], T]:
        """The `work` on a graph that this tracker goes on changing is done at once."""
        if tag is None:
            done = work(self._local, self.result)
            return lambda: done
        ranking = (rankings := self._rankings()).ranking(tag)
        if checked_tag(tag) not in rankings.standing:
            return lambda: work((own := ranking()).staging, own.result)
        done = work(ranking().staging, ranking().result)
        return lambda: done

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
