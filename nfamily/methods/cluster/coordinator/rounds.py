"""Calls to the shards. A *round* calls some of them at once, and ends when all of those have answered."""

import pickle
from collections import defaultdict
from collections.abc import Callable, Mapping
from threading import Lock
from typing import Any, TypeVar

from nfamily.methods.cluster import link
from nfamily.methods.cluster.host import code_version, packed
from nfamily.methods.cluster.placement import Post
from nfamily.methods.cluster.shard.state import Shard
from nfamily.settings import Settings

Outcome = TypeVar("Outcome")


class Shards:
    """A checkpoint's thread may read a copy from them while the stream's thread works. They take turns by the round."""

    def __init__(self, settings: Settings) -> None:
        self._link = link.Link(settings.cluster or "", settings.shards)
        self._turn = Lock()
        self.count = len(self._link.memory_limits)
        self.rounds = self.bytes_sent = 0  # in both directions
        self.check = self._link.check
        setups = {shard: (settings, shard, self.count, limit) for shard, limit in enumerate(self._link.memory_limits)}
        self._link.send("open", {shard: packed((Shard, setup)) for shard, setup in setups.items()}, code_version())

    def some(self, work: Callable[..., Outcome], arguments: Mapping[int, tuple[Any, ...]]) -> dict[int, Outcome]:
        """Call `work` on the shards that have arguments."""
        if not arguments:
            return {}
        requests = {shard: packed((work, own)) for shard, own in arguments.items()}
        with self._turn:
            replies = self._link.send("call", requests)
            self.rounds += 1
            self.bytes_sent += sum(map(len, [*requests.values(), *replies.values()]))
        return {shard: pickle.loads(reply) for shard, reply in replies.items()}

    def each(self, work: Callable[..., Outcome], *arguments: Any) -> list[Outcome]:
        return list(self.some(work, dict.fromkeys(range(self.count), arguments)).values())

    def exchange(self, work: Callable[[Shard, list[bytes]], Post]) -> None:
        """Call `work` on all, and then with what the others have posted, until nothing is left to deliver or to do."""
        inboxes: dict[int, list[bytes]] = {shard: [] for shard in range(self.count)}
        while inboxes:
            posts, inboxes = self.some(work, {shard: (inbox,) for shard, inbox in inboxes.items()}), defaultdict(list)
            for sender, (parcels, has_more) in posts.items():
                if has_more:
                    inboxes.setdefault(sender, [])
                for receiver, parcel in parcels.items():
                    inboxes[receiver].append(parcel)
