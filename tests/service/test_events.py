import json
import math
from dataclasses import replace
from datetime import UTC, datetime
from unittest.mock import ANY

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nfamily.errors import InputError
from nfamily.events.event import parse_event
from nfamily.transport.connections import KafkaConnection
from nfamily.transport.documents import DeadLetter
from nfamily_service import graphs
from nfamily_service.routes.events import read_events
from tests.service.parts import EVENT, Publisher, error_of, logged
from tools.processes import free_port

A, B = b'{"source":"a","target":"b"}', b'{"source":"b","target":"c"}'


@pytest.mark.parametrize(
    ("body", "content_type", "records"),
    [
        (A, "application/json", [A]),
        (A, "application/x-www-form-urlencoded", [A]),
        (b'{\n  "source": "a",\n  "target": "b",\n  "note": [1]\n}\n', "application/json", [A]),
        (b"[%s,\n%s]" % (A, B), "application/json", [A, B]),
        (b"%s\n%s" % (A, B), "application/x-ndjson", [A, B]),
        (b"\xef\xbb\xbf%s\r\n\r\n%s\r\n" % (A, B), "text/plain", [A, B]),
    ],
)
def test_object_array_and_lines_reach_the_log_in_order(api, connections, body, content_type, records):
    response = api.post("/v1/events", content=body, headers={"Content-Type": content_type})
    assert (response.status_code, response.json()) == (202, {"accepted": len(records), "rejected": [], "position": ANY})
    assert logged(connections) == records


def test_record_in_the_log_means_what_was_posted(api, connections):
    events = [
        {"source": 42, "target": "007", "p": 0, "time": 1_700_000_000.123},
        {"op": "UPDATE_EDGE", "source": "a\nb", "target": "\u2028é", "p": 0.1, "time": "1969-12-31T23:59:59+02:00"},
        {"op": "remove_node", "node": "a"},
    ]
    assert api.post("/v1/events", json=events).json()["accepted"] == 3
    assert [parse_event(record) for record in logged(connections)] == [parse_event(event) for event in events]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (b'{"source":"a","target":"b","p":1.4}', "p is 1.4"),
        (b'{"source":"a","target":"b","p":NaN}', "p is nan"),
        (b'{"source":"a"}', "needs a source and a target"),
        (b'{"source":"%s","target":"b"}' % (b"x" * 1025), "1024"),
        (json.dumps(A.decode()).encode(), "must be a JSON object"),
        (b"null", "must be a JSON object"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_event_is_named_and_costs_no_other(bad, cause):
    for body in (b"[%s,%s,%s]" % (A, bad, B), b"%s\n\n%s\n%s" % (A, bad, B)):
        records, (rejection,) = read_events(body)
        assert (records, rejection.index) == ([A, B], 1)
        assert cause in rejection.error


def test_line_that_is_no_json_costs_no_other(api, connections):
    body = b"[oops\n%s\n\xff\n%s" % (A, B)
    response = api.post("/v1/events", content=body, headers={"Content-Type": "application/x-ndjson"})
    assert response.status_code == 202
    assert [rejection["index"] for rejection in response.json()["rejected"]] == [0, 2]
    assert logged(connections) == [A, B]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "holds no event"),
        (b"[]", "holds no event"),
        (b"[{}, 1]", "needs a source"),
        (b"[\n%s,\n%s" % (A, B), "invalid JSON"),
        (A + B, "--data-binary"),
    ],
)
def test_body_without_a_good_event_is_422(api, connections, body, cause):
    response = api.post("/v1/events", content=body)
    assert cause in error_of(response, 422)
    assert (response.json()["accepted"], logged(connections)) == (0, [])


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(codec=None)),
    lambda values: st.lists(values) | st.dictionaries(st.sampled_from(["op", "source", "target", "p", "time"]), values),
)


@given(st.lists(st.binary() | JSON.map(lambda value: json.dumps(value).encode()) | st.just(A)), st.booleans())
def test_any_body_gives_valid_records_or_a_cause(parts, lines):
    try:
        records, rejected = read_events(b"\n".join(parts), lines=lines)
    except InputError as error:
        records, rejected = [], [error]
    assert records or rejected
    assert all(parse_event(record) for record in records)


def test_accepted_event_survives_a_crash_of_redis(api, connections, valkey):
    assert api.post("/v1/events", content=A).status_code == 202
    valkey.kill()
    assert "Redis at" in error_of(api.post("/v1/events", content=B), 503)
    valkey.start()
    assert logged(connections) == [A]
    assert api.post("/v1/events", content=B).status_code == 202


def test_redis_that_cannot_make_events_durable_accepts_none(api, valkey):
    valkey.client().config_set("appendonly", "no")
    assert "would lose events" in error_of(api.post("/v1/events", json=EVENT), 503)


def test_full_backlog_is_503_and_named(start_api, connections):
    api = start_api(replace(connections, max_backlog=2))
    assert api.post("/v1/events", json=[EVENT, EVENT]).status_code == 202
    assert "--max-backlog" in error_of(api.post("/v1/events", json=EVENT), 503)


def test_no_log_is_made_for_a_graph_that_nobody_has_set_up(api, connections, valkey):
    assert "no worker has served graph other" in error_of(api.post("/v1/events?graph=other", content=A), 503)
    Publisher(valkey, "other")
    assert "the graphs are other" in error_of(api.post("/v1/events?graph=typo", content=A), 404)
    assert valkey.client().keys("*typo*") == []
    assert api.post("/v1/events?graph=other", content=A).status_code == 202
    assert logged(connections, "other") == [A]


def test_events_go_to_the_kafka_topic_that_the_worker_reads_also_without_redis(
    start_api, connections, valkey, kafka, graph_name, monkeypatch
):
    connections = replace(connections, kafka=KafkaConnection(kafka.address))
    api, topic = start_api(connections), f"custom-{graph_name}"
    Publisher(valkey, graph_name).report(state="live", topic=topic)
    assert api.post("/v1/events", params={"graph": graph_name}, content=A).status_code == 202
    valkey.kill()
    monkeypatch.setattr(graphs, "monotonic", lambda: math.inf)  # The worker's status is due to be read again.
    assert api.post("/v1/events", params={"graph": graph_name}, content=B).status_code == 202
    assert logged(connections, graph_name, topic) == [A, B]


def test_events_are_not_accepted_into_a_log_that_the_worker_does_not_read(start_api, connections, worker):
    on_kafka = start_api(replace(connections, kafka=KafkaConnection(f"127.0.0.1:{free_port()}")))
    assert "reads a Redis Stream" in error_of(on_kafka.post("/v1/events", json=EVENT), 503)
    worker.report(state="live", topic="events")
    assert "reads Kafka" in error_of(start_api().post("/v1/events", json=EVENT), 503)
    assert logged(connections) == []


def test_kafka_that_is_down_gives_503(start_api, connections):
    api = start_api(replace(connections, kafka=KafkaConnection(f"127.0.0.1:{free_port()}")))
    assert "Kafka at" in error_of(api.post("/v1/events", json=EVENT), 503)


def test_dead_letters_are_listed_newest_first_with_cause_and_position(api, worker):
    when = datetime(2026, 1, 1, tzinfo=UTC)
    letters = [DeadLetter(partition=1, offset=n, error="no JSON", record="{", rejected_at=when) for n in range(3)]
    worker.publish(1, dead_letters=letters)
    assert api.get("/v1/dead-letters?limit=2").json()["dead_letters"] == [
        {"partition": 1, "offset": offset, "error": "no JSON", "record": "{", "rejected_at": "2026-01-01T00:00:00Z"}
        for offset in (2, 1)
    ]


def test_published_schema_agrees_with_the_decoder(api):
    schema = api.get("/schemas/event.json").json()
    jsonschema.Draft202012Validator.check_schema(schema)
    validator, verdicts = jsonschema.Draft202012Validator(schema), set()
    ids = st.sampled_from([None, "a", 7, "", 1.5])
    fields = {"source": ids, "target": ids, "node": ids, "p": st.sampled_from([None, 0, 0.5, 2, "1"])}
    fields["op"] = st.sampled_from(["add_edge", "update_edge", "remove_edge", "add_node", "remove_node", "other"])

    @given(st.fixed_dictionaries({}, optional=fields), st.sampled_from([{}, EVENT, {"node": "a"}]))
    def check(changes, base):
        event = base | changes
        records, _ = read_events(json.dumps(event).encode())
        verdicts.add(bool(records))
        assert validator.is_valid(event) == bool(records)

    check()
    assert verdicts == {True, False}


def test_half_an_emoji_in_an_unused_field_spoils_no_post(api):
    body = rb'[{"source": "a", "target": "b", "text": "cut \ud83d"}, {"source": "\ud83d", "target": "b"}]'
    receipt = api.post("/v1/events", content=body).json()
    assert (receipt["accepted"], [rejection["index"] for rejection in receipt["rejected"]]) == (1, [1])
