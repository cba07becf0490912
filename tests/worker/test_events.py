"""What a running worker makes of its records, and what it tells about them."""

import json
import time
from contextlib import closing

import httpx
import pytest
from kafka import KafkaConsumer
from prometheus_client.parser import text_string_to_metric_families

from nfamily import Tracker
from nfamily.transport.backends import open_writer
from nfamily.transport.connections import Connections, RedisConnection
from nfamily.transport.errors import BacklogFullError
from nfamily.transport.keys import dead_letter_topic
from tests.worker.deployment import T0, as_record, chain, edge, outcome
from tools.processes import free_port


def test_bad_records_become_dead_letters_and_cost_no_other(on_kafka, kafka):
    bad = {1: b"{", 3: b"\xff\xfe", 4: None, 5: edge("a", "b", p=1.4)}
    on_kafka.send([bad.get(offset, edge(offset, "z")) for offset in range(7)])
    worker = on_kafka.start()
    result = on_kafka.wait_for_read(worker, 7)
    assert (result.edges, result.events.rejected) == (3, 4)
    letters = on_kafka.view("dead_letters", 10)[::-1]
    assert [(letter.offset, letter.record) for letter in letters[:3]] == [(1, "{"), (3, r"\xff\xfe"), (4, None)]
    assert "offset 5 of partition 0: p is 1.4" in worker.log
    options = {"bootstrap_servers": kafka.address, "auto_offset_reset": "earliest", "consumer_timeout_ms": 60_000}
    with KafkaConsumer(dead_letter_topic(on_kafka.graph), **options) as consumer:
        assert [next(consumer).value.decode() for _ in letters] == [letter.model_dump_json() for letter in letters]


def test_backlog_in_uneven_partitions_is_merged_by_time(deploy, kafka):
    site = deploy(kafka, partitions=3)
    # The padding makes partition 0 take many fetches, while partition 1 comes in one and partition 2 is empty.
    events = [edge(n % 7, n, T0 + 10 * n, padding="x" * 30_000 * (n % 2)) for n in range(7, 300)]
    site.send(events, partition=lambda event: 0 if event["padding"] else 1)
    result = site.wait_for_read(site.start("--window", "1m", "--samples", 8), len(events))
    assert outcome(result) == outcome(Tracker(window="1m", samples=8).apply(events))
    assert result.events.late == 0


def test_open_slide_is_published_without_waiting_for_its_end(on_stream):
    worker = on_stream.start("--window", "7d", "--slide", "1d")
    for count in (1, 2):
        on_stream.send([edge("a", count)])
        assert on_stream.wait_for_read(worker, count).edges == count


def test_full_backlog_takes_events_again_once_a_worker_has_read_it(on_stream):
    on_stream.send(chain(0, 5))
    with closing(open_writer(Connections(RedisConnection(on_stream.valkey.url), max_backlog=5))) as writer:

        def append():
            writer.append(on_stream.graph, [as_record(edge("a", "b"))])
            return True

        with pytest.raises(BacklogFullError):
            append()
        worker = on_stream.start()
        worker.wait_until(append, ignoring=(BacklogFullError,))
    assert on_stream.wait_for_read(worker, 6).edges == 6


def test_wall_clock_empties_a_silent_window(on_stream):
    worker = on_stream.start("--window", "1s", "--slide", "200ms", "--clock", "wall")
    on_stream.send([edge("a", "b")])
    sent = time.time()
    result = on_stream.wait_for_result(worker, lambda result: result.window and result.window.start.timestamp() > sent)
    assert (result.events.read, result.edges) == (1, 0)


def test_fields_read_a_topic_with_other_names_and_times_come_from_its_records(on_kafka):
    retweets = [{"user": user, "post": {"author": "ana"}, "source": "web"} for user in ("bo", "cy")]
    on_kafka.send(retweets, timestamp_ms=1000 * T0)
    worker = on_kafka.start("--fields", "source=user,target=post.author", "--reverse", "--window", "1h")
    result = on_kafka.wait_for_read(worker, 2)
    assert (result.seeds[0], result.edges, result.window.end.timestamp()) == ("ana", 2, T0 + 60)
    on_kafka.send([edge("di", "ana", T0 + 60)])  # As the API writes it.
    result = on_kafka.wait_for_read(worker, 3)
    assert (result.edges, result.window.end.timestamp()) == (3, T0 + 120)


def test_questions_are_answered_on_the_live_graph(on_stream):
    worker = on_stream.start()

    def ask(**question):
        return json.loads(on_stream.view("ask", "reach" if "node" in question else "spread", json.dumps(question), 120))

    on_stream.send([edge("a", "b", p=1)])
    version = on_stream.wait_for_read(worker, 1).version
    answer = ask(seeds=["a", "nobody"])
    assert (answer["spread"], answer["unknown"], answer["version"]) == (2, ["nobody"], version)
    assert ask(nonsense=1)["cause"] == "invalid"
    on_stream.send([edge("b", "c", p=1)])
    worker.wait_until(lambda: ask(seeds=["a"])["spread"] == 3)
    assert '"c"' in json.dumps(ask(node="a"))


def test_metrics_and_status_tell_the_same_figures(on_stream):
    port = free_port()
    worker = on_stream.start("--metrics-port", port)
    on_stream.send([*chain(0, 4), edge("a", "a"), b"bad"])
    result = on_stream.wait_for_read(worker, 6)
    status = on_stream.wait_for_status(lambda status: status.events.read == 6 and status.lag == 0)
    assert (status.state, status.events, status.edges) == ("live", result.events, 4)
    assert status.memory_bytes > 10**7

    families = text_string_to_metric_families(httpx.get(f"http://127.0.0.1:{port}/metrics").text)
    samples = [sample for family in families for sample in family.samples]
    assert {label for sample in samples for label in sample.labels} == {"graph", "outcome", "code", "le"}
    figures = {
        sample.labels.get("outcome", sample.name.removeprefix("nfamily_worker_")): sample.value for sample in samples
    }
    wanted = {"applied": 4, "ignored": 1, "late": 0, "rejected": 1, "graph_edges": 4, "lag_events": 0, "active": 1}
    assert {name: figures[name] for name in wanted} == wanted
    assert figures["spread"] == pytest.approx(result.spread)
    assert figures["update_seconds_count"] >= 1

    second = on_stream.start("--metrics-port", port)
    assert second.wait() == 2
    assert "--metrics-port" in second.log


def test_compacted_topic_and_records_from_1970_are_warned_of_once(deploy, kafka):
    site = deploy(kafka, partitions=None)
    kafka.create_topic(site.topic, config={"cleanup.policy": "compact"})
    worker = site.start()
    for count in (1, 2):
        site.send(chain(count - 1, count), timestamp_ms=T0)
        site.wait_for_read(worker, count)
    assert worker.log.count(f"{site.topic} is compacted") == worker.log.count("is stamped in 1970") == 1
    assert "Created topic" not in worker.log
