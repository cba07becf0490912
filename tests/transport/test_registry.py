"""Records from confluent-kafka's own serializers, read by their schemas."""

import json
from datetime import UTC, datetime
from uuid import UUID

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer

from nfamily.ingest.records.topics import TopicDecoder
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


@pytest.fixture
def several_kinds(registry):
    """A share and a like in one topic, whose schema is a union of references."""
    kinds = {"Share": {"source": "string", "target": "string"}, "Like": {"target": "string", "source": "long"}}
    for name, fields in kinds.items():
        registry.client.register_schema(name, Schema(avro_record(name, **fields), "AVRO"))
    references = [SchemaReference(f"shop.{name}", name, 1) for name in kinds]
    number = registry.client.register_schema("both", Schema('["shop.Share", "shop.Like"]', "AVRO", references))
    return [b"\0" + number.to_bytes(4) + body for body in (b"\0\6ana\4bo", b"\2\4cy\x0e")]


def test_schema_may_be_a_union_of_references(registry, several_kinds):
    assert read(registry.url, *several_kinds) == ["ana>bo", "7>cy"]


def test_deleted_reference_rejects_only_its_records_until_it_is_back(registry, several_kinds, framed):
    registry.hidden = {"Like"}
    parse_each = Registry(registry.url).parse_each
    refusal, edge = parse_each([several_kinds[0], framed])
    assert ("reference to version 1 of 'Like'" in str(refusal), edge) == (True, EDGE)
    registry.hidden = set()
    assert list(parse_each(several_kinds[:1])) == [EDGE]


@pytest.mark.parametrize("subject", ["both", "Like"])
def test_schema_that_karapace_may_be_hiding_is_waited_for_unless_the_gap_is_accepted(registry, several_kinds, subject):
    url, registry.hidden = registry.url.replace("//", "//key:secret@"), {subject}
    assert "does not have" in read(url, *several_kinds)[0], "other registries mean what they say"
    registry.is_karapace = True
    with pytest.raises(UnavailableError, match=r"hides it from this user.*--accept-gap"):
        read(url, *several_kinds)
    assert "does not have" in read(registry.url, *several_kinds)[0], "without a user, nothing is hidden"
    assert "does not have" in str(next(Registry(url, accept_gap=True).parse_each(several_kinds)))


def test_wild_dates_decimals_and_defaults_spoil_no_record(registry):
    day, price = {"type": "int", "logicalType": "date"}, {"type": "bytes", "logicalType": "decimal", "precision": 4}
    schema = json.loads(avro_record("Sale", on=day, born=["null", day], paid=price | {"scale": 2}, owed=price))
    schema["fields"][0]["default"] = "0000-00-00"
    schema["fields"][3]["type"]["precision"] = -1
    number = registry.client.register_schema("sales", Schema(json.dumps(schema), "AVRO"))
    value = b"\0" + number.to_bytes(4) + b"\2" + b"\2\xfe\xff\xff\xff\x0f" + b"\2\x7d" + b"\2\1"
    (record,) = Registry(registry.url).parse_each([value])
    assert record == {"on": "1970-01-02", "born": 2**31 - 1, "paid": "1.25", "owed": "AQ=="}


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
    with pytest.raises(UnavailableError, match=f"^the schema registry at {registry.url} answered {status}") as outage:
        list(parse_each([framed]))
    assert ("password" in str(outage.value)) == (status == 401)
    registry.failure = None
    assert list(parse_each([framed])) == [EDGE]
    assert "/schemas/ids/1" in caplog.text
    assert "cret" not in caplog.text


def test_registry_that_is_down_is_an_outage():
    with schema_registry() as gone:
        pass
    with pytest.raises(UnavailableError, match="is not available"):
        read(gone.url, b"\0\0\0\0\1")
