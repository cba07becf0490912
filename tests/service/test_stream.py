import json
import socket
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from nfamily_service import limits, streams
from tests.service.parts import Publisher, error_of
from tools.processes import wait_until


@pytest.fixture
def listen(api, cleanup):
    """Opens a stream and returns its lines."""
    return lambda **query: cleanup.enter_context(api.stream("GET", "/v1/stream", params=query)).iter_lines()


def next_result(lines):
    return next(json.loads(line.removeprefix("data: ")) for line in lines if line.startswith("data: "))


def open_streams(api):
    return api.app.state.service.streams.clients


def test_stream_gives_the_current_result_then_each_new_one(listen, worker):
    worker.publish(1)
    current = worker.publish(2, {"line\nbreak": 1})
    lines = listen()
    assert [next(lines) for _ in range(3)] == ["retry: 1000", "", "id: 2"]
    assert next_result(lines) == current.to_dict()
    for version in range(3, 8):
        published = worker.publish(version)
        assert next_result(lines) == published.to_dict()


def test_stream_waits_for_the_first_result_and_says_that_it_is_alive(listen, worker, monkeypatch):
    monkeypatch.setattr(streams, "KEEP_ALIVE_SECONDS", 0.05)
    lines = listen()
    assert ": alive" in lines
    worker.publish(0, {})
    assert next_result(lines)["version"] == 0


def test_stream_goes_on_after_redis_restarts(listen, worker, valkey):
    worker.publish(1)
    lines = listen()
    assert next_result(lines)["version"] == 1
    valkey.kill()
    assert next_result(listen())["version"] == 1
    valkey.start()
    worker.publish(2)
    assert next_result(lines)["version"] == 2


def test_client_that_does_not_read_holds_up_nobody_and_skips_to_the_newest(api, listen, worker):
    # Together far more than the sockets can buffer.
    large, last = {f"{node:01000}": 1 for node in range(500)}, 40
    with socket.socket() as slow:
        slow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
        slow.settimeout(120)
        slow.connect((api.base_url.host, api.base_url.port))
        slow.sendall(b"GET /v1/stream HTTP/1.1\r\nHost: localhost\r\n\r\n")
        lines = listen()
        wait_until(lambda: open_streams(api) == 2)
        for version in range(1, last + 1):
            worker.publish(version, large)
            assert next_result(lines)["version"] == version

        with slow.makefile("rb") as received:
            ids = (int(line[4:]) for line in received if line.startswith(b"id: "))
            earlier = list(iter(ids.__next__, last))
    assert earlier == sorted(earlier)
    assert 0 < len(earlier) < last - 1


def test_closed_stream_leaves_no_subscription(api, valkey):
    def subscribers():
        return valkey.client().pubsub_numsub("nfamily:{default}:updates")[0][1]

    with api.stream("GET", "/v1/stream"), api.stream("GET", "/v1/stream"):
        assert wait_until(subscribers) == 1
    wait_until(lambda: open_streams(api) == subscribers() == 0)


def test_open_streams_end_when_the_server_asks(api, listen, worker):
    worker.publish(1)
    lines = listen()
    next_result(lines)
    next(iter(api.server.server_state.connections)).loop.call_soon_threadsafe(api.app.state.service.streams.end)
    assert list(lines) == [""]


@pytest.mark.parametrize(("limit", "cause"), [("MAX_STREAMS", "2 open streams"), ("MAX_STREAMED_GRAPHS", "2 graphs")])
def test_stream_past_a_limit_is_503(api, listen, monkeypatch, limit, cause):
    monkeypatch.setattr(limits, limit, 2)
    listen(graph="a"), listen(graph="b")
    assert cause in error_of(api.get("/v1/stream"), 503)


def test_stream_cut_to_k_can_keep_to_changes_of_those_seeds(listen, worker):
    worker.publish(1, {"ana": 3, "bo": 2, "cy": 1})
    every, changes = listen(k=2), listen(k=2, only="changes")
    first = next_result(changes)
    assert ([seed["node"] for seed in first["influencers"]], first["spread"]) == (["ana", "bo"], 5)
    assert next_result(every) == first
    for version, gains in enumerate([{"ana": 9, "bo": 2, "di": 1}, {"bo": 9, "ana": 2}, {"bo": 8, "ana": 2}, {}], 2):
        worker.publish(version, gains)
        assert next_result(every)["version"] == version
    assert [next_result(changes)["version"] for _ in range(2)] == [3, 5]


def test_stream_of_changes_says_that_it_is_alive_while_results_bring_none(listen, worker, monkeypatch):
    monkeypatch.setattr(streams, "KEEP_ALIVE_SECONDS", 0.5)
    worker.publish(1)
    lines, versions = listen(only="changes"), count(2)
    next_result(lines)
    with ThreadPoolExecutor() as pool:
        alive = pool.submit(lambda: ": alive" in lines)
        wait_until(lambda: worker.publish(next(versions)) and alive.done())
    assert alive.result()


def test_graph_that_nobody_serves_gets_a_notice_that_no_client_takes_for_a_result(listen, worker, valkey):
    plain, wanting = listen(graph="typo"), listen(graph="typo", notices=True)
    unserved = {"code": "unserved", "message": "no worker has served graph typo; the graphs are default"}
    assert [next(plain) for _ in range(3)] == ["retry: 1000", "", f": notice {json.dumps(unserved)}"]
    assert "event: notice" in wanting
    assert next_result(wanting) == unserved

    late = Publisher(valkey, "typo")
    assert next_result(wanting)["code"] == "served"
    late.report(state="stopped")
    assert "state is stopped" in next_result(wanting)["message"]
    late.publish(1)
    assert next_result(plain)["version"] == 1


def test_k_beyond_the_workers_gets_one_notice(listen, worker):
    most = worker.publish(1).settings.k
    lines = listen(k=most + 1, notices=True)
    assert next_result(lines).get("message") == f"k is {most + 1}, but the worker's --k is {most}"
    assert next_result(lines)["version"] == 1
    worker.publish(2)
    assert next_result(lines)["version"] == 2
