import json
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from kafka import KafkaConsumer, TopicPartition

from nfamily.transport.connections import Connections, KafkaConnection, RedisConnection
from nfamily.transport.keys import default_topic
from nfamily_cli.sending import delivery, to_api
from nfamily_service.app import create_app
from nfamily_service.config import ApiConfig
from tests.service import parts
from tools.processes import free_port, wait_until

FIVE = "source,target,time\n" + "".join(f"n{row},x,{9 - row}\n" for row in range(5))
IN_TIME_ORDER = ["n4", "n3", "n2", "n1", "n0"]


@pytest.fixture(autouse=True)
def _small_chunks_and_short_pauses(monkeypatch):
    monkeypatch.setattr(delivery, "CHUNK_EVENTS", 2)
    monkeypatch.setattr(to_api, "_PAUSE_SECONDS", 0.01)


@pytest.fixture
def connections(valkey):
    return Connections(RedisConnection(valkey.url))


@pytest.fixture
def start_api(valkey, cleanup):
    def start(max_backlog=10**6, **options):
        connections = Connections(RedisConnection(valkey.url), max_backlog=max_backlog)
        return str(cleanup.enter_context(parts.serving(create_app(ApiConfig(connections, **options)))).base_url)

    return start


@pytest.fixture
def scripted_api(cleanup):
    """A server that gives these answers in turn, and then accepts. None hangs up. Returns its URL and what it got."""

    def start(*answers):
        script, received = list(answers), []

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                lines = self.rfile.read(int(self.headers["Content-Length"])).splitlines()
                received.extend(json.loads(line)["source"] for line in lines)
                if answer := script.pop(0) if script else (202, {"accepted": len(lines), "rejected": []}):
                    self.send_response_only(answer[0])
                    self.end_headers()
                    self.wfile.write(json.dumps(answer[1]).encode())

        server = cleanup.enter_context(HTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        cleanup.callback(server.shutdown)
        return f"http://127.0.0.1:{server.server_port}", received

    return start


def logged(valkey):
    return [json.loads(record) for record in parts.logged(Connections(RedisConnection(valkey.url)))]


def test_events_reach_the_log_in_time_order_and_oriented(nfamily, valkey, start_api):
    run = nfamily("send", "-", "--reverse", "--url", start_api(), stdin=FIVE)
    assert (run.code, run.out) == (0, "")
    assert "5 of 5 events were accepted." in run.err
    assert [event["target"] for event in logged(valkey)] == IN_TIME_ORDER
    assert logged(valkey)[0] == {"source": "x", "target": "n4", "time": "1970-01-01T00:00:05Z"}


def test_undirected_edge_is_sent_both_ways(nfamily, valkey, start_api):
    run = nfamily("send", "-", "--undirected", "--url", f"{start_api()}/v1/events", stdin="a,b\nc,c\n")
    assert "3 of 3 events" in run.err
    assert [event["source"] + event["target"] for event in logged(valkey)] == ["ab", "ba", "cc"]


def test_long_ids_stay_inside_the_limit_of_a_body(nfamily, start_api, monkeypatch):
    monkeypatch.setattr(delivery, "CHUNK_EVENTS", 5000)
    run = nfamily("send", "-", "--url", start_api(), stdin=f"{'借' * 1000},{'规' * 1000}\n" * 1500)
    assert "1,500 of 1,500 events were accepted" in run.err


def test_write_token_is_sent_and_never_shown(nfamily, valkey, start_api):
    url = start_api(write_token="right-secret-0123456789")
    refused = nfamily("send", "-", "--url", url, "--write-token", "wrong-secret", stdin=FIVE)
    assert refused.code == 1
    assert "with --write-token\n0 of 5 events were accepted." in refused.err
    assert "secret" not in refused.err
    assert nfamily("send", "-", "--url", url, "--write-token", "right-secret-0123456789", stdin=FIVE).code == 0
    assert len(logged(valkey)) == 5


def test_full_backlog_is_waited_for_and_skip_goes_on_with_no_event_twice(nfamily, valkey, start_api):
    stopped = nfamily("send", "-", "--url", start_api(max_backlog=2), "--wait", "2s", stdin=FIVE)
    assert stopped.code == 1
    assert "2 of 5 events were accepted. To send the rest, add --skip 2." in stopped.err
    assert nfamily("send", "-", "--url", start_api(), "--skip", 2, stdin=FIVE).code == 0
    assert [event["source"] for event in logged(valkey)] == IN_TIME_ORDER


def test_chunk_is_repeated_when_the_server_surely_took_none_of_it(nfamily, scripted_api):
    url, received = scripted_api((503, {"error": "no room", "accepted": 0}), (429, {}))
    assert nfamily("send", "-", "--url", url, stdin=FIVE).code == 0
    assert received == IN_TIME_ORDER[:2] * 2 + IN_TIME_ORDER


@pytest.mark.parametrize(
    "answer", [None, (503, {"error": "topic nfamily.backlog.events timed out"}), (502, ""), (200, {})]
)
def test_chunk_that_may_have_arrived_is_never_repeated_to_an_api_that_ignores_keys(nfamily, scripted_api, answer):
    url, received = scripted_api((202, {"accepted": 2, "rejected": []}), answer)
    run = nfamily("send", "-", "--url", url, stdin=FIVE)
    assert (run.code, received) == (1, IN_TIME_ORDER[:4])
    assert "2 of 5 events were accepted. The next 2 may or may not have arrived" in run.err
    assert "--skip 4 if they did, or --skip 2 if not" in run.err


def test_lost_replies_are_asked_for_again_and_no_event_arrives_twice(nfamily, connections, valkey, cleanup):
    url = str(cleanup.enter_context(parts.serving(parts.losing_replies(create_app(ApiConfig(connections))))).base_url)
    run = nfamily("send", "-", "--url", url, stdin=FIVE)
    assert (run.code, run.err.count("trying again")) == (0, 3)
    assert [event["source"] for event in logged(valkey)] == IN_TIME_ORDER


def test_chunk_stays_in_doubt_if_no_repeat_is_answered(nfamily, connections, valkey, cleanup):
    app = parts.losing_replies(create_app(ApiConfig(connections)), every=1)
    url = str(cleanup.enter_context(parts.serving(app)).base_url)
    run = nfamily("send", "-", "--url", url, "--wait", "500ms", stdin=FIVE)
    assert (run.code, len(logged(valkey))) == (1, 2)
    assert "The next 2 may or may not have arrived" in run.err


def test_events_reach_kafka_through_the_api_while_redis_is_down(
    nfamily, connections, valkey, kafka, graph_name, cleanup
):
    connections = replace(connections, kafka=KafkaConnection(kafka.address))
    url = str(cleanup.enter_context(parts.serving(create_app(ApiConfig(connections, graph_name)))).base_url)
    valkey.kill()
    assert nfamily("send", "-", "--url", url, "--graph", graph_name, stdin=FIVE).code == 0
    assert len(parts.logged(connections, graph_name)) == 5


def test_event_that_the_server_rejects_is_named_and_costs_no_other(nfamily, scripted_api):
    url, received = scripted_api((202, {"accepted": 1, "rejected": [{"index": 1, "error": "too new"}]}))
    run = nfamily("send", "-", "--url", url, stdin=FIVE)
    assert (run.code, received) == (2, IN_TIME_ORDER)
    assert "event 2 was rejected: too new" in run.err
    assert "4 of 5 events were accepted, 1 rejected." in run.err


def test_file_that_is_refused_sends_nothing(nfamily, scripted_api):
    url, received = scripted_api()
    assert (nfamily("send", "-", "--url", url, stdin=FIVE + "a,b,soon\n").code, received) == (2, [])


def test_server_that_has_stopped_is_named_without_its_password(nfamily):
    with HTTPServer(("127.0.0.1", free_port()), BaseHTTPRequestHandler) as server:
        address = f"127.0.0.1:{server.server_port}"
    run = nfamily("send", "-", "--url", f"http://ana:secret@{address}", "--wait", "50ms", stdin=FIVE)
    assert run.code == 1
    assert f"error: http://{address} cannot be reached" in run.err
    assert "secret" not in run.err


def test_events_keep_their_order_in_a_topic_of_many_partitions(nfamily, kafka, graph_name, cleanup):
    topic = default_topic(graph_name)
    kafka.create_topic(topic, 3)
    assert nfamily("send", "-", "--kafka", kafka.address, "--graph", graph_name, stdin=FIVE).code == 0

    consumer = KafkaConsumer(bootstrap_servers=kafka.address, auto_offset_reset="earliest")
    cleanup.callback(consumer.close)
    consumer.assign([TopicPartition(topic, partition) for partition in range(3)])
    records = []

    def all_arrived():
        records.extend(record for batch in consumer.poll(200).values() for record in batch)
        return len(records) >= 5

    wait_until(all_arrived, "five records")
    assert [json.loads(record.value)["source"] for record in records] == IN_TIME_ORDER
    assert len({record.partition for record in records}) == 1


@pytest.mark.slow
def test_broker_that_is_down_is_named_and_nothing_is_in_doubt(nfamily, start_kafka):
    broker = start_kafka()
    broker.kill()
    run = nfamily("send", "-", "--kafka", broker.address, stdin=FIVE)
    assert run.code == 1
    assert f"Kafka at {broker.address} is not available" in run.err
    assert "No event was sent." in run.err


@pytest.mark.parametrize(
    ("text", "sent"),
    [
        ("source,target,count\na,b,40\nb,c,2\nc,d,-1\n", [{"weight": 40}, {"weight": 2}, {}]),
        ('{"source": 1, "target": 2, "weight": 0.5}\n{"source": 2, "target": 3, "weight": []}', [{"weight": 0.5}, {}]),
        ("1 2 0.5\n2 3 0.25\n", [{"p": 0.5}, {"p": 0.25}]),
    ],
)
def test_weights_are_passed_on_and_spoil_no_event(nfamily, monkeypatch, text, sent):
    records = []
    monkeypatch.setattr(delivery, "deliver", lambda events, *_: records.extend(*delivery.chunks([events])))
    monkeypatch.setattr(delivery, "CHUNK_EVENTS", 10)
    assert nfamily("send", "-", "--url", "http://127.0.0.1:1", stdin=text).code == 0
    assert [
        {name: cell for name, cell in json.loads(each).items() if name in ("p", "weight")} for each in records
    ] == sent
