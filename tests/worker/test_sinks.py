"""A further sink gets each result that Redis has taken, and no other."""

from contextlib import closing

import pytest

from nfamily import Tracker
from nfamily.transport.connections import RedisConnection
from nfamily.transport.documents import Record
from nfamily.transport.errors import UnavailableError
from nfamily.transport.redis.store import ResultStore
from nfamily.transport.redis.stream import StreamReader
from nfamily_workers.leadership.journal import Journal
from nfamily_workers.leadership.publisher import Publisher, Versions
from nfamily_workers.leadership.sinks import RedisSink
from nfamily_workers.reading.progress import Bookmark


class Listener(list):
    def publish(self, publication):
        self.append(publication.result.version)
        return True


def test_further_sink_follows_redis_through_a_lost_lease_and_a_lost_reply(valkey, graph_name, cleanup, tmp_path):
    server, heard = RedisConnection(valkey.url), Listener()
    store, reader = (cleanup.enter_context(closing(kind(server, graph_name))) for kind in (ResultStore, StreamReader))
    publisher = Publisher([RedisSink(store), heard], Journal(store, reader), reader, Versions(tmp_path), "me")
    sealed = Tracker().result, {}, Bookmark(log="a log", origin={0: 0}, positions={0: 0}), None, Record()
    store.acquire("token", 60)

    publisher.seal(*sealed)
    assert (publisher.send("stale token", caught_up=True), heard) == (False, [])
    assert (publisher.send("token", caught_up=True), heard) == (True, [0])

    def lose_the_reply(*arguments, **options):
        ResultStore.publish(store, *arguments, **options)
        raise UnavailableError

    store.publish = lose_the_reply
    publisher.seal(*sealed)
    with pytest.raises(UnavailableError):
        publisher.send("token", caught_up=True)
    assert heard == [0]
    publisher.look_at_published()
    assert (heard, publisher.sealed_version) == ([0, 1], None)
