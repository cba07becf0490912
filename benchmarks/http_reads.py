"""`GET /v1/influencers` against a FastAPI route that returns the same bytes from memory.

Both run on the same uvicorn settings, one process each, and take turns under the same load on loopback. The API reads a
real Valkey. A result's size depends on k and not on the graph, so no graph is needed.

    python -m benchmarks.http_reads
"""

import json
import multiprocessing
import re
import socket
import statistics
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime

import httpx
import uvicorn
from fastapi import FastAPI, Response

from nfamily.results import EventCounts, Influencer, Result, SettingsInUse, Update
from nfamily.transport.connections import Connections, RedisConnection
from nfamily.transport.redis.store import ResultStore
from nfamily_service.app import create_app
from nfamily_service.config import ApiConfig
from nfamily_service.protocol import BoundedProtocol
from tools.processes import free_port, wait_until
from tools.valkey_server import ValkeyServer

PATH = "/v1/influencers"
_REQUEST = f"GET {PATH} HTTP/1.1\r\nHost: 127.0.0.1\r\nAccept: */*\r\n\r\n".encode()
_CONTENT_LENGTH = re.compile(rb"content-length: (\d+)")


def measure_http_reads(*, seconds=2.0, rounds=5, connections=32, k=30):
    """Requests a second of both routes, and their ratio: medians of `rounds` turns of `seconds` each."""
    result = _result(k)
    body = result.to_json().encode()
    with tempfile.TemporaryDirectory() as folder, ValkeyServer(folder) as valkey:
        with closing(ResultStore(RedisConnection(valkey.url), result.graph)) as store:
            store.acquire("benchmark", 60)
            store.publish("benchmark", result)
        with _running(_api, valkey.url, body) as api, _running(_bare, body, body) as bare:
            for port in (api, bare):
                _requests_a_second(port, seconds / 4, connections)
            turns = [[_requests_a_second(port, seconds, connections) for port in (api, bare)] for _ in range(rounds)]
    ratios = [ours / theirs for ours, theirs in turns]
    return {
        "api_requests_per_second": statistics.median(ours for ours, _ in turns),
        "bare_requests_per_second": statistics.median(theirs for _, theirs in turns),
        "ratio": statistics.median(ratios),
        "lowest_ratio": min(ratios),
        "highest_ratio": max(ratios),
        "body_bytes": len(body),
        "connections": connections,
    }


def _result(k):
    influencers = tuple(Influencer(rank, str(1000 + rank), round(900 / rank, 3)) for rank in range(1, k + 1))
    return Result(
        graph="default",
        version=1,
        computed_at=datetime.now(UTC),
        window=None,
        nodes=30_000,
        edges=90_000,
        spread=sum(influencer.gain for influencer in influencers),
        influencers=influencers,
        settings=SettingsInUse(k, "ic", "rrs", "exact", 8, 0),
        update=Update(1, 100, 1, (), (), 0.0001),
        events=EventCounts(read=90_000),
    )


def _api(url):
    return create_app(ApiConfig(Connections(RedisConnection(url))))


def _bare(body):
    app = FastAPI(openapi_url=None)

    @app.get(PATH)
    async def influencers():
        return Response(body, media_type="application/json")

    return app


def _serve(make_app, argument, port):
    settings = {"http": BoundedProtocol, "access_log": False, "proxy_headers": False, "log_config": None}
    uvicorn.run(make_app(argument), host="127.0.0.1", port=port, **settings)


@contextmanager
def _running(make_app, argument, body):
    """The port of a server in a process of its own, once it answers with `body`."""
    port = free_port()
    server = multiprocessing.get_context("spawn").Process(target=_serve, args=(make_app, argument, port))
    server.start()
    try:
        address = f"http://127.0.0.1:{port}{PATH}"
        wait_until(lambda: httpx.get(address, trust_env=False).content == body, ignoring=(httpx.TransportError,))
        yield port
    finally:
        server.kill()
        server.join()


def _requests_a_second(port, seconds, connections):
    """One request in flight on each connection. Plain sockets: an HTTP library would be slower than either server."""
    with ExitStack() as stack:
        clients = [stack.enter_context(socket.create_connection(("127.0.0.1", port), 30)) for _ in range(connections)]
        started, answered = time.perf_counter(), 0
        for client in clients:
            client.sendall(_REQUEST)
        while (elapsed := time.perf_counter() - started) < seconds:
            for client in clients:
                _receive(client)
                client.sendall(_REQUEST)
            answered += connections
        for client in clients:
            _receive(client)
        return answered / elapsed


def _receive(client):
    received = b""
    while chunk := client.recv(1 << 16):
        received += chunk
        head, ended, body = received.partition(b"\r\n\r\n")
        if ended and len(body) == int(_CONTENT_LENGTH.search(head)[1]):
            if head.startswith(b"HTTP/1.1 200"):
                return
            break
    raise RuntimeError(f"the server answered {received[:300]!r}")


if __name__ == "__main__":
    print(json.dumps(measure_http_reads(), indent=2))
