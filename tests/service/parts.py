"""The API on a real server in this process, and a worker's side of Redis that a test can steer."""

import socket
import threading
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count

import httpx
import uvicorn
from starlette.responses import Response

from nfamily.results import EventCounts, Influencer, Result, SettingsInUse, Update
from nfamily.transport.backends import open_reader
from nfamily.transport.connections import RedisConnection
from nfamily.transport.documents import WorkerStatus
from nfamily.transport.redis.store import ResultStore
from nfamily_service.protocol import BoundedProtocol
from tools.processes import wait_until

EVENT = {"source": "ana", "target": "bo"}


@contextmanager
def serving(app):
    """A client of `app`, which it holds as `.app`, with its server as `.server`."""
    server = uvicorn.Server(
        uvicorn.Config(app, http=BoundedProtocol, log_config=None, access_log=False, timeout_graceful_shutdown=1)
    )
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            wait_until(lambda: server.started, "the API")
            with httpx.Client(base_url=address, timeout=120, trust_env=False, verify=False) as client:
                client.app, client.server = app, server
                yield client
        finally:
            server.should_exit = True
            thread.join()


def losing_replies(app, every=2):
    """`app` behind a proxy that passes on every post of events, but answers the first of each `every` with a 502."""
    posts = count()

    async def drop(message):
        pass

    async def proxy(scope, receive, send):
        if (scope.get("method"), scope.get("path")) == ("POST", "/v1/events") and next(posts) % every == 0:
            await app(scope, receive, drop)
            await Response(status_code=502)(scope, receive, send)
        else:
            await app(scope, receive, send)

    return proxy


def make_result(version, gains, graph="default", computed_at=None):
    """`gains` is a dict from node to gain, best first."""
    return Result(
        graph=graph,
        version=version,
        computed_at=computed_at or datetime.now(UTC),
        window=None,
        nodes=2 * len(gains),
        edges=len(gains),
        spread=float(sum(gains.values())),
        influencers=tuple(Influencer(rank, node, float(gain)) for rank, (node, gain) in enumerate(gains.items(), 1)),
        settings=SettingsInUse(30, "ic", "rrs", "exact", 8, 0),
        update=Update(1, 2, 0, (), (), 0.001),
        events=EventCounts(read=len(gains)),
    )


class Publisher:
    """Writes to Redis what a worker would."""

    def __init__(self, valkey, graph="default"):
        self.graph = graph
        self.store = ResultStore(RedisConnection(valkey.url), graph)
        self.report(state="live")

    def report(self, caught_up_ago=None, **status):
        self.store.acquire("token", 600)
        self.store.heartbeat("token", 600, WorkerStatus(**status), caught_up_ago)

    def publish(self, version, gains=None, computed_at=None, fields=None, **options):
        """`fields` replace those of the result."""
        gains = {"ana": 3, "bo": 2, "cy": 1} if gains is None else gains
        result = replace(make_result(version, gains, self.graph, computed_at), **(fields or {}))
        self.store.acquire("token", 600)
        assert self.store.publish("token", result, **options)
        return result


def logged(connections, graph="default", topic=None):
    """Every record in a graph's log."""
    reader = open_reader(connections, graph, topic)
    try:
        extent, values = reader.extent(), []
        reader.seek(extent.starts)
        while reader.positions() != extent.ends:
            values += [value for records in reader.read(0.2) for value in records.values]
        return values
    finally:
        reader.close()


def version_served(api, version, **query):
    """The response, once it has this version."""

    def served():
        response = api.get("/v1/influencers", params=query)
        return response.json().get("version") == version and response

    return wait_until(served, f"version {version}")


def error_of(response, status):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/json"), response.text
    return response.json()["error"]


def apply(api, events, graph="default"):
    """Post `events`, and return the first result that holds them."""

    def latest():
        return api.get("/v1/influencers", params={"graph": graph}).json()

    wanted = latest()["events"]["read"] + len(events)
    assert api.post("/v1/events", params={"graph": graph}, json=events).status_code == 202
    return wait_until(lambda: (result := latest())["events"]["read"] == wanted and result, "the events in a result")


def star(centre, size, p=1):
    return [{"source": centre, "target": f"{centre} {leaf}", "p": p} for leaf in range(size)]
