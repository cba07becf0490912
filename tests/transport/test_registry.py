"""Records from confluent-kafka's own serializers, read by their schemas."""

import json
from datetime import UTC, datetime
from uuid import UUID

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer

from nfamily.records.topics import TopicDecoder
from nfamily.transport.errors import UnavailableError
from nfamily.transport.registry import Registry
from tests.records.samples import NOON, outcomes
from tests.support.registry import CONTEXT, avro_record, schema_registry

EDGE = {"source": "ana", "target": "bo"}


@pytest.fixture
def registry():
    with schema_registry() as server:
        yield server


@pytest.fixture
def framed(registry):
    return AvroSerializer(registry.client, avro_record("Edge", source="string", target="string"))(EDGE, CONTEXT)


def read(url, *values, **options):
    return outcomes(*values, parse_each=Registry(url).parse_each, **options)


def test_avro_json_and_unframed_records_mix_and_each_schema_is_fetched_once(registry, framed):
    as_json = JSONSerializer(json.dumps({"title": "Edge", "type": "object"}), registry.client)(EDGE, CONTEXT)
    before = registry.requests
    assert read(registry.url, framed, as_json, EDGE, framed, as_json) == ["ana>bo"] * 5
    assert registry.requests - before == 2


@pytest.mark.parametrize("jq", [None, "."])
def test_longs_unions_and_logical_types_are_ids_and_times(registry, jq):
    moment = {"type": "long", "logicalType": "timestamp-micros"}
    uuid = {"type": "string", "logicalType": "uuid"}
    schema = avro_record("Share", source=["null", "long"], target=uuid, time=moment, ends=moment, raw="bytes")
    noon = datetime.fromtimestamp(NOON, UTC)
    record = {"source": 2**63 - 1, "target": UUID(int=7), "time": noon, "ends": 2**63 - 1, "raw": b"\xff"}
    value = AvroSerializer(registry.client, schema)(record, CONTEXT)
    (row,) = TopicDecoder(jq=jq, parse_each=Registry(registry.url).parse_each).decode([value]).rows
    assert (row["source"], row["target"], row["time"]) == (str(2**63 - 1), str(UUID(int=7)), NOON * 1000)


def test_schema_may_refer_to_another_and_a_preset_reads_avro(registry):
    registry.client.register_schema("the row", Schema(avro_record("Row", a="string", b="string"), "AVRO"))
    envelope = avro_record("Envelope", before=["null", "shop.Row"], after=["null", "shop.Row"], op="string")
    serialize = AvroSerializer(registry.client, Schema(envelope, "AVRO", [SchemaReference("shop.Row", "the row", 1)]))
    value = serialize({"before": {"a": "ana", "b": "bo"}, "after": None, "op": "d"}, CONTEXT)
    assert read(registry.url, value, preset="debezium", fields="source=a,target=b") == ["remove_edge ana>bo"]


def test_bad_record_names_its_cause_and_costs_no_other(registry, framed):
    number = registry.client.register_schema("proto", Schema("message Edge {}", "PROTOBUF"))
    causes = {
        b"\0" + number.to_bytes(4) + b"\0\n\x03ana": "is Protobuf, but nfamily reads only Avro and JSON",
        b"\0\0\0\0\x63{}": "names schema 99, which the schema registry at http://127.0.0.1",
        framed[:-1]: "does not fit its Avro schema",
        framed + b"more": "does not fit its Avro schema",
        framed: "ana>bo",
    }
    for outcome, cause in zip(read(registry.url, *causes), causes.values(), strict=True):
        assert cause in outcome
    assert "needs --schema-registry" in outcomes(framed)[0]


@pytest.mark.parametrize("status", [401, 404, 429, 500, 503])
def test_registry_that_gives_no_schema_is_an_outage_and_its_password_stays_secret(registry, framed, status, caplog):
    caplog.set_level("INFO")
    registry.login, registry.failure = b"key:se/cret", status
    parse_each = Registry(registry.url.replace("//", "//key:se%2Fcret@")).parse_each
    with pytest.raises(UnavailableError, match=f"^the schema registry at {registry.url} answered {status}"):
        list(parse_each([framed]))
    registry.failure = None
    assert list(parse_each([framed])) == [EDGE]
    assert "/schemas/ids/1" in caplog.text
    assert "cret" not in caplog.text


def test_registry_that_is_down_is_an_outage():
    with schema_registry() as gone:
        pass
    with pytest.raises(UnavailableError, match="is not available"):
        read(gone.url, b"\0\0\0\0\1")
