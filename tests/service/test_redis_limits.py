"""A Redis of the user's own that is full, cannot make events durable, or grants no channels."""

from types import SimpleNamespace

import pytest

from nfamily.transport.connections import Connections, RedisConnection
from tests.service.parts import EVENT, Publisher, apply, error_of, logged, star, version_served
from tests.support.disks import small_disk
from tests.support.requirements import require_program
from tools.processes import wait_until
from tools.redis_server import RedisServer
from tools.valkey_server import ValkeyServer


@pytest.fixture
def disk(tmp_path):
    with small_disk(tmp_path / "disk") as disk:
        yield disk


@pytest.fixture(params=[ValkeyServer, RedisServer], ids=["valkey", "redis"])
def valkey(request, tmp_path):
    if request.param is RedisServer:
        require_program("redis-server")
    with request.param(tmp_path / "server") as server:
        yield server


def test_worker_takes_over_a_full_redis_and_makes_room(valkey, api, start_worker):
    client = valkey.client()
    client.config_set("maxmemory-policy", "noeviction")
    client.config_set("maxmemory", client.info("memory")["used_memory"] + 2**21)
    events, accepted = [EVENT | {"source": "a" * 1000}] * 50, 0
    while (response := api.post("/v1/events", json=events)).is_success and accepted < 10_000:
        accepted += len(events)
    assert "is full: it has reached its maxmemory" in error_of(response, 503)
    client.config_set("maxmemory", client.info("memory")["used_memory"] - 2**20)

    worker = start_worker("--checkpoint-every", "200ms")
    worker.wait_until(
        lambda: api.get("/v1/influencers").json()["events"]["read"] == accepted, "the backlog", timeout=60
    )
    worker.wait_until(lambda: api.post("/v1/events", json=EVENT).is_success, "room for a post", timeout=60)


def test_redis_that_others_filled_refuses_only_events(valkey, api, start_worker):
    assert api.post("/v1/events", json=star("ana", 2)).status_code == 202
    valkey.client().config_set("maxmemory", 1)
    start_worker()
    wait_until(lambda: api.get("/v1/influencers").json()["edges"] == 2, "a result")
    assert api.post("/v1/spread", json={"seeds": ["ana"]}).json()["spread"] == 3
    assert "maxmemory" in error_of(api.post("/v1/events", json=EVENT), 503)
    valkey.client().config_set("maxmemory", 0)
    assert apply(api, [EVENT])["events"]["read"] == 3


@pytest.mark.parametrize("valkey", [ValkeyServer], indirect=True)
def test_redis_with_a_full_disk_is_named_as_that(valkey, disk, api, worker):
    valkey.kill()
    valkey.config |= {"dir": disk.folder, "appendfsync": "everysec"}
    valkey.start()
    worker.publish(1)
    disk.fill()
    valkey.client().set("other", bytes(2**16))
    wait_until(lambda: valkey.client().info("persistence")["aof_last_write_status"] == "err")
    assert error_of(api.post("/v1/events", json=EVENT), 503).startswith("disk full: Redis at")
    version_served(api, 1)
    disk.make_room()
    wait_until(lambda: api.post("/v1/events", json=EVENT).is_success, "a post", timeout=30)


@pytest.mark.parametrize(
    ("valkey", "appendfsync", "may_ask", "refusal"),
    [
        (ValkeyServer, "always", False, None),
        (ValkeyServer, "everysec", False, None),
        (ValkeyServer, "everysec", True, None),
        (ValkeyServer, "no", True, "appendfsync to always"),
        (ValkeyServer, "no", False, "appendfsync to always"),
        (RedisServer, "always", True, None),
        (RedisServer, "everysec", True, "appendfsync to always"),
        (RedisServer, "always", False, "refuses both WAITAOF and CONFIG GET"),
    ],
    indirect=["valkey"],
)
def test_events_are_taken_only_where_they_are_durable(valkey, api, connections, appendfsync, may_ask, refusal):
    valkey.client().config_set("appendfsync", appendfsync)
    if not may_ask:
        valkey.client().execute_command("ACL", "SETUSER", "default", "-config")
    response = api.post("/v1/events", json=EVENT)
    if refusal is None:
        assert response.status_code == 202
    else:
        assert refusal in error_of(response, 503)
        assert "--volatile-log" in error_of(response, 503)
        assert logged(connections) == []


@pytest.mark.parametrize("publishes", [False, True], ids=["the API's user", "the worker's too"])
def test_user_with_no_right_to_channels_gets_every_result_and_a_warning(valkey, start_api, caplog, publishes):
    valkey.client().execute_command("ACL", "SETUSER", "ana", "on", ">secret", "~nfamily:*", "resetchannels", "+@all")
    url = valkey.url.replace("//", "//ana:secret@")
    worker = Publisher(SimpleNamespace(url=url) if publishes else valkey)
    worker.publish(1)
    with start_api(Connections(RedisConnection(url))).stream("GET", "/v1/stream", timeout=10) as stream:
        versions = (line for line in stream.iter_lines() if line.startswith("id: "))
        for version in (1, 2, 3):
            assert next(versions) == f"id: {version}"
            worker.publish(version + 1)
    assert (caplog.text.count("streams poll"), caplog.text.count("publish nothing")) == (1, publishes)
