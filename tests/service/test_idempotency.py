import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from kafka import KafkaAdminClient

from nfamily.transport import keyed
from nfamily.transport.connections import KafkaConnection
from nfamily.transport.errors import UnavailableError
from nfamily.transport.kafka.writer import KafkaWriter
from nfamily.transport.keys import Keys, default_topic
from nfamily_service import limits
from tests.service.parts import EVENT, Publisher, error_of, logged, star
from tools.processes import wait_until

THREE = star("a", 3)
on_both = pytest.mark.parametrize("log", ["redis", "kafka"], indirect=True)
on_kafka = pytest.mark.parametrize("log", ["kafka"], indirect=True)


class Log:
    """One graph's log, with two APIs before it."""

    def __init__(self, connections, graph, start_api, valkey):
        self.connections, self.graph, self._valkey = connections, graph, valkey
        self.first, self.second = (start_api(connections, graph=graph) for _ in range(2))

    def targets(self):
        return [json.loads(record)["target"] for record in logged(self.connections, self.graph)]

    def make_again(self):
        if not self.connections.kafka:
            self._valkey.client().delete(Keys(self.graph).log, Keys(self.graph).events)
            return
        with KafkaAdminClient(bootstrap_servers=self.connections.kafka.servers) as admin:
            admin.delete_topics([default_topic(self.graph)])
            wait_until(lambda: default_topic(self.graph) not in admin.list_topics())


@pytest.fixture
def log(request, connections, graph_name, start_api, valkey):
    if request.param == "kafka":
        connections = replace(connections, kafka=KafkaConnection(request.getfixturevalue("kafka").address))
    return Log(connections, graph_name, start_api, valkey)


def post(api, events, key):
    return api.post("/v1/events", json=events, headers={"Idempotency-Key": key})


def until_accepted(api, events, key):
    return wait_until(lambda: (response := post(api, events, key)).status_code == 202 and response).json()


@on_both
def test_repeat_at_another_api_adds_nothing_and_gets_the_same_receipt(log, valkey):
    receipt = post(log.first, [*THREE, {}], "one").json()
    assert post(log.first, EVENT, "two").json()["position"] != receipt["position"]
    assert post(log.second, [*THREE, {}], "one").json() == receipt
    assert "another body" in error_of(post(log.second, THREE, "one"), 422)
    assert log.targets() == ["a 0", "a 1", "a 2", "bo"]
    notes = [key for key in valkey.client().keys("*") if b":receipt:" in key or b":claim:" in key]
    assert [3400 < valkey.client().ttl(key) <= 3600 for key in notes] == [True, True]


@on_both
def test_posts_at_once_with_one_key_are_appended_once(log):
    with ThreadPoolExecutor(8) as pool:
        receipts = list(pool.map(lambda api: until_accepted(api, THREE, "one"), [log.first, log.second] * 4))
    assert receipts == receipts[:1] * 8
    assert len(log.targets()) == 3


@on_kafka
@pytest.mark.parametrize("arrived", [0, 2, 3])
def test_repeat_sends_only_what_a_post_that_stopped_before_its_note_left_out(log, monkeypatch, valkey, arrived):
    append = KafkaWriter.append

    def stop_halfway(self, graph, records, topic, headers):
        append(self, graph, records[:arrived], topic, headers[:arrived])
        raise UnavailableError("stopped")

    with monkeypatch.context() as patch:
        patch.setattr(KafkaWriter, "append", stop_halfway)
        assert post(log.first, THREE, "one").json() == {"error": "stopped", "accepted": None}
    (claim,) = valkey.client().keys("*:claim:*")
    assert "under way" in error_of(post(log.second, THREE, "one"), 503)
    assert post(log.second, EVENT, "two").status_code == 202

    valkey.client().hincrby(claim, "until", -round(keyed.CLAIM_SECONDS * 1000))
    with monkeypatch.context() as patch:
        patch.setattr(keyed, "SEARCH_SECONDS", 0)
        assert "goes on" in error_of(post(log.second, THREE, "one"), 503)
    assert until_accepted(log.second, THREE, "one")["accepted"] == 3
    targets = [event["target"] for event in THREE]
    assert log.targets() == [*targets[:arrived], "bo", *targets[arrived:]]


def test_key_survives_a_crash_of_redis_with_its_events(api, connections, valkey):
    receipt = post(api, THREE, "one").json()
    valkey.kill()
    valkey.start()
    assert until_accepted(api, THREE, "one") == receipt
    assert len(logged(connections)) == 3


def test_full_backlog_says_that_it_took_nothing_and_still_answers_a_repeat(start_api, connections):
    api = start_api(replace(connections, max_backlog=2))
    receipt = post(api, THREE, "one").json()
    refusal = post(api, EVENT, "two")
    assert (refusal.status_code, refusal.json()["accepted"]) == (503, 0)
    assert post(api, THREE, "one").json() == receipt


@on_both
def test_read_after_a_position_holds_those_events(log, start_nfamily, valkey):
    kafka = ("--kafka", log.connections.kafka.servers) if log.connections.kafka else ()
    worker = start_nfamily("worker", "--redis", valkey.url, "--graph", log.graph, *kafka)
    worker.wait_until(lambda: log.second.get("/readyz").status_code == 200, "a result", timeout=500)
    for count in range(1, 5):
        position = log.first.post("/v1/events", json=star(f"hub {count}", 2)).json()["position"]
        assert log.second.get("/v1/influencers", params={"after": position}).json()["edges"] == 2 * count


@on_both
def test_key_and_position_belong_to_the_log_that_they_were_made_in(log, valkey, monkeypatch):
    def read(position):
        return log.second.get("/v1/influencers", params={"after": position})

    def publish(version, offset):
        identity = log.first.app.state.service.graphs._writer.identity(log.graph)
        worker.publish(version, progress=json.dumps({"log": identity, "positions": {0: offset}}).encode())

    worker = Publisher(valkey, log.graph)
    worker.report(state="live", topic=log.connections.kafka and default_topic(log.graph))
    old = post(log.first, THREE, "one").json()["position"]
    publish(1, 1000)
    log.make_again()
    new = until_accepted(log.first, THREE, "one")["position"]
    assert (len(log.targets()), read(old).json()["version"]) == (3, 1)

    with monkeypatch.context() as patch:
        patch.setattr(limits, "AFTER_SECONDS", 0.3)
        assert "within 0.3 seconds" in error_of(read(new), 504)
        publish(2, 2)
        assert read(new).status_code == 504
    publish(3, 3)
    assert read(new).json()["version"] == 3
    assert "made again" in error_of(read(old), 410)
    assert "after" in error_of(read("3"), 422)
