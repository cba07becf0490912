"""The fast form of the preset for Bluesky, against the preset itself."""

import json
import random
import re

import pytest

from nfamily.events.spans import Spans
from nfamily.ingest.records.decoding import FILTERED
from nfamily.ingest.records.jetstream import scan_jetstream
from nfamily.ingest.records.topics import TopicDecoder
from tests.records.samples import NOON, as_value, commit, in_version_2, post
from tests.records.test_presets import FACETS, record_key

URIS = ["", "/", "at://ana", "at:///app.bsky.feed.post", "a/b/c/app.bsky.feed.post", "at://ana/app.bsky.feed.postx/1"]
TIMES = [NOON, NOON + 0.5, -1, 10**17 + 1, 10**30, str(NOON), "2026-03-01T12:00:00-05:00", "2026-03-01 12:00:00Z"]
ODD = [
    None,
    False,
    True,
    0,
    7,
    -0.0,
    [],
    [1],
    {},
    {"uri": 7},
    "é",
    "cut \ud83d",
    'a"b',
    "x" * 1025,
    "create",
    *URIS,
    *TIMES,
]
PIECES = [*(bytes([byte]) for byte in b'{}[]",:\\/ \x00\xff-.e0'), b"", b"\\/", b"\\u0061", b'"did":"twice",']


def usual_record(generator):
    actor, one, other = (f"did:plc:{generator.randrange(99)}" for _ in range(3))
    reply, quote = {"reply": {"parent": post(one), "root": post(other)}}, {"embed": {"record": post(other)}}
    records = [
        commit(actor, generator.choice(["feed.like", "feed.repost"]), subject=post(one)),
        commit(actor, "feed.like", subject=post(one, "app.bsky.feed.generator")),
        commit(actor, generator.choice(["graph.follow", "graph.block"]), subject=one),
        commit(actor, "feed.post", text="é\n", **generator.choice([{}, reply, quote, reply | quote])),
        commit(
            actor, "feed.post", embed={"record": {"record": post(one)}}, **generator.choice([{}, {"facets": FACETS}])
        ),
        commit(actor, "feed.post", generator.choice(["create", "update", "delete"]), **reply, tags=["Rain"]),
    ]
    if generator.random() < 0.6:
        return generator.choice(records)
    record = in_version_2(generator.choice(records))
    record["payload"]["rkey"] = record_key(generator.choice([0, 0, 0, 0, 5, -2999, -3001, -3599, -3601, -(10**7)]))
    return record


def objects_in(value):
    return [value, *(each for member in value.values() if type(member) is dict for each in objects_in(member))]


def odd_record(generator):
    record = json.loads(json.dumps(usual_record(generator)))
    inner = generator.choice(objects_in(record))
    name = generator.choice(
        [*inner, *inner, *inner, "commit", "payload", "commit.cid", "did,commit.cid", "record", "uri"]
    )
    inner[name] = generator.choice(ODD)
    if generator.random() < 0.2:
        del inner[name]
    value = as_value(record if generator.random() < 0.8 else usual_record(generator))
    at = generator.randrange(len(value))
    return (
        value
        if generator.random() < 0.7
        else value[:at] + generator.choice(PIECES) + value[at + generator.randrange(2) :]
    )


def decoded(decoder, values):
    rows, origins, keys = decoder.decode(values)
    return [(origin, key, row | {"p": None}) for origin, key, row in zip(origins, keys, rows, strict=True)]


@pytest.mark.parametrize("count", [600, pytest.param(40_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("dedupe", "extras"),
    [(None, ()), ("did,commit.cid", ("tags",)), ("payload.seq", ("weight",)), ("time_us,source", ())],
)
def test_rows_and_keys_are_those_of_the_preset(dedupe, extras, count):
    generator = random.Random(dedupe or "")
    usual = [as_value(usual_record(generator)) for _ in range(count // 3)]
    values = [*usual, *(odd_record(generator) for _ in range(count)), None, b"", b"{}", b"[]", b"null"]
    values += [re.sub(rb'"(cid|seq)": [^,]*', rb'"\1": null', value) for value in usual[:20]]
    generator.shuffle(values)
    fast, slow = (TopicDecoder(preset="bluesky", jq=jq, dedupe=dedupe, extras=extras) for jq in (None, "."))
    found, expected = decoded(fast, values), decoded(slow, values)
    for *_, row in expected:
        row["error"] = row["error"] and row["error"].replace(" or --jq", "")
        if not row.get("tags"):
            row.pop("tags", None)
    for *_, row in found:
        if not row.get("tags"):
            row.pop("tags", None)
    assert found == expected

    is_taken, rows, _ = scan_jetstream(Spans.of(usual), None, with_tags=False)
    assert is_taken.mean() > 0.75
    assert 0.3 < (rows["op"] == FILTERED).mean() < 0.7


def test_a_run_that_stops_early_leaves_no_gap(monkeypatch):
    monkeypatch.setattr("nfamily.ingest.records.programs._PART_OUTPUTS", 0)
    values = [as_value(commit(actor, "graph.follow", subject="ana")) for actor in ["bo", "zoë"] * 600]
    origins = TopicDecoder(preset="bluesky").decode(values, may_stop=True).origins.tolist()
    assert origins == list(range(len(origins)))
    assert 1 < len(origins) < len(values)
