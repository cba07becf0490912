import json
import socket
import sys
from pathlib import Path

import httpx
import pytest

from nfamily_service import limits
from nfamily_service.limits import MAX_BODY_BYTES, MAX_EVENTS, MAX_JSON_VALUES, MAX_NESTING, MIB
from tests.service.parts import EVENT, error_of, logged
from tools.processes import free_port, wait_until


def nested(levels):
    return b'{"source":"a","target":"b","extra":%s}' % (b"[" * (levels - 1) + b"1" + b"]" * (levels - 1))


def unfinished_post(api, cleanup, sent=1):
    """A post that stops after `sent` bytes of its body."""
    client = cleanup.enter_context(socket.create_connection((api.base_url.host, api.base_url.port), 120))
    client.sendall(b"POST /v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % (sent + 1))
    client.sendall(b" " * sent)
    return client


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap and the figures of use are Linux's")
def test_oversized_input_is_refused_by_name_under_a_cap_on_memory_and_time(start_nfamily, valkey, connections):
    import resource

    port = free_port()
    server = start_nfamily("serve", "--redis", valkey.url, "--port", port)
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120) as api:
        server.wait_until(lambda: api.post("/v1/events", json=EVENT), ignoring=(httpx.TransportError,))
        status = dict(line.split(":") for line in Path(f"/proc/{server.pid}/status").read_text().splitlines()[1:])
        cap = 1024 * int(status["VmData"].split()[0]) + 128 * MIB
        resource.prlimit(server.pid, resource.RLIMIT_DATA, (cap, cap))
        # Processor time, unlike the clock, does not grow on a busy machine.
        resource.prlimit(server.pid, resource.RLIMIT_CPU, (20, 20))

        many = MAX_BODY_BYTES // 3 - 10
        for route, body, code, cause in [
            ("events", b" " * (MAX_BODY_BYTES + 1), 413, "8 MiB"),
            ("events", (b" " * MIB for _ in range(256)), 413, "8 MiB"),
            ("events", b"[%s{}]" % (b"{}," * many), 413, "500,000 JSON values"),
            ("events", b"{}\n" * many, 413, "500,000 JSON values"),
            ("events", b"{}\r" * many, 413, "500,000 JSON values"),
            ("events", b"[" * MAX_BODY_BYTES, 413, "500,000 JSON values"),
            ("events", b"[%s{}]" % (b'{"ab":"cd"},' * (MAX_JSON_VALUES // 2 - 5)), 413, "10,000 events"),
            ("events", nested(100_000), 422, "200 levels"),
            ("events", b'{"source":"a","target":"%s"}' % (b"x" * 7 * MIB), 422, "1024"),
            ("events", b'{"source":"a","target":%s}' % (b"9" * 7 * MIB), 422, "out of range"),
            ("events", b'{"source":"a","target":"b","time":"%s"}' % (b"9" * 7 * MIB), 422, "time is"),
            ("spread", (b" " * MIB for _ in range(16)), 413, "8 MiB"),
            ("spread", b'{"seeds":[%s0]}' % (b"[]," * (MAX_JSON_VALUES // 2 - 5)), 422, "seeds"),
            ("spread", b'{"seeds":[%s0]}' % (b"0," * (MAX_JSON_VALUES - 5)), 422, "10000"),
            ("spread", b"{%s}" % b",".join(b'"%d":0' % n for n in range(MAX_JSON_VALUES - 5)), 422, "seeds"),
        ]:
            response = api.post(f"/v1/{route}", content=body)
            assert cause in error_of(response, code)
            assert len(response.content) < 1000
        assert api.post("/v1/events", json=EVENT).status_code == 202
    assert len(logged(connections)) == 2


@pytest.mark.parametrize(
    ("body_of", "limit", "status"),
    [
        (lambda size: json.dumps(EVENT).ljust(size), MAX_BODY_BYTES, 413),
        (lambda count: json.dumps([EVENT] * count), MAX_EVENTS, 413),
        (nested, MAX_NESTING, 422),
    ],
    ids=["bytes", "events", "nesting"],
)
def test_each_limit_is_the_documented_one(api, body_of, limit, status):
    statuses = [api.post("/v1/events", content=body_of(size)).status_code for size in (limit, limit + 1)]
    assert statuses == [202, status]


def test_headers_that_never_end_are_refused(api):
    with socket.create_connection((api.base_url.host, api.base_url.port), 120) as client:
        client.sendall(b"GET /healthz HTTP/1.1\r\nLong: ".ljust(limits.MAX_HEAD_BYTES + 1, b"x"))
        answer = client.recv(1000)
    assert answer.startswith(b"HTTP/1.1 431")
    assert b"limit of 1 MiB" in answer


def test_compressed_body_is_refused_unread(api):
    assert "compressed" in error_of(api.post("/v1/events", content=b"x", headers={"Content-Encoding": "gzip"}), 415)


def test_body_that_never_ends_times_out(api, cleanup, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BODY_SECONDS", 0.1)
    with unfinished_post(api, cleanup).makefile("rb") as answer:
        assert answer.read().startswith(b"HTTP/1.1 408")


@pytest.mark.parametrize(("limit", "value", "cause"), [("MAX_POSTS", 1, "1 posts"), ("MAX_BYTES_POSTED", MIB, "1 MiB")])
def test_posts_in_progress_are_bounded_and_an_abandoned_one_frees_its_place(
    api, cleanup, monkeypatch, limit, value, cause
):
    monkeypatch.setattr(limits, limit, value)
    client = unfinished_post(api, cleanup, sent=MIB)
    wait_until(lambda: api.app.state.service.bodies._bytes == MIB)
    assert cause in error_of(api.post("/v1/events", json=EVENT), 503)
    client.close()
    wait_until(lambda: api.post("/v1/events", json=EVENT).status_code == 202)
