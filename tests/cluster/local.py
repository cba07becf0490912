"""Shards in the test's own process. Requests are pickled as for Dask, so the shards share no memory."""

import math
from dataclasses import asdict

from nfamily import Settings
from nfamily.methods.cluster.host import Host


class LocalLink:
    def __init__(self, address, shards):
        self.memory_limits = [math.inf] * shards
        self.hosts = [Host() for _ in range(shards)]

    def send(self, method, requests, *arguments):
        return {shard: getattr(self.hosts[shard], method)(request, *arguments) for shard, request in requests.items()}

    def check(self):
        pass


def split(settings, shards):
    return Settings(**settings.model_dump() | {"cluster": "tcp://127.0.0.1:1", "shards": shards})


def outcome(result):
    """All of a result that depends on the events and the settings alone."""
    influencers, update = [asdict(each) for each in result.influencers], result.update
    counts = result.nodes, result.edges, result.events, update.changes, update.entered, update.left
    return influencers, result.bound, result.window, result.settings, counts
