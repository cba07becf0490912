"""The table of fields: each way in takes, with the fast form's help, exactly what `Event` takes."""

import json
import random
from unittest.mock import Mock

import numpy as np
import polars as pl
import pytest

from nfamily import Event, InputError, Settings, Tracker
from nfamily.events.batch import EventBatch
from nfamily.events.event import parse_event
from nfamily.events.fields import BY_SETTING, FIELDS, MAX_ID_LENGTH, OPS
from nfamily.files import read_events
from nfamily.ingest.arguments import checked_events
from nfamily.ingest.files.pipes import LargeFile
from nfamily.ingest.records.decoding import REJECTED
from nfamily.ingest.records.fields import parse_fields, to_event
from nfamily.ingest.records.rows import to_batch
from nfamily.ingest.records.topics import TopicDecoder
from nfamily_cli.loading import load_for_settings, load_large, load_stream
from nfamily_cli.options import FileOptions
from nfamily_service.routes.events import read_events as read_post
from nfamily_workers.config import WorkerConfig
from nfamily_workers.reading.feed import _decoder_for

EXTRAS = tuple(name for name, field in FIELDS.items() if field.is_extra)
LONG = [letter * size for letter in "xé" for size in (MAX_ID_LENGTH, MAX_ID_LENGTH + 1)]
# By kind: the usual values, and doubtful ones that a cell can hold too.
VALUES = {
    "op": ([*OPS, None], [" ADD_EDGE", "Update_Node", "like"]),
    "id": (["ana", "bo", 7, "é"], ["007", "", *LONG]),
    "number": ([0.25, 1], [0, "0.5", "1e-3", 1.5, -1, "nan", "inf", "half"]),
    "time": ([5], ["5", 5.0, 1e30, 10**30, "1970-01-01T00:00:05Z", "soon"]),
    "flag": ([True, False], [" Yes", 0, "perhaps", 2]),
    "tags": (["#Go", 7], ["", "x" * 200, "x" * 201]),
    "text": (["Ana", 7], ["", '{"label": 1}', *LONG]),
}
ONLY_IN_JSON = [
    True,
    1.5,
    float("nan"),
    [],
    ["a"],
    ["A", "#a", 7, None],
    [[]],
    list(range(65)),
    {"a": 1},
    "\ud83d",
    -(10**30),
]


def some_records(seed, odd):
    """All of one instant, so that a file keeps their order. In half of the runs, a column holds one type."""
    generator = random.Random(seed)
    kinds = {name: VALUES[field.kind.name] for name, field in FIELDS.items()}
    uniform = {name: type(generator.choice(kinds[name][0])) for name in FIELDS if seed % 2 and generator.random() < 0.5}

    def value(name):
        usual, doubtful = kinds[name]
        if name in uniform:
            return generator.choice([each for each in usual + doubtful if type(each) is uniform[name]])
        return generator.choice(generator.choices([usual, doubtful, odd or usual, [None]], [12, 2, 1, 2])[0])

    first = dict.fromkeys(FIELDS) | {"source": "a", "target": "b", "time": 5}
    records = [{name: value(name) for name in FIELDS} for _ in range(400)]
    return [first, *(record for record in records if record["time"] not in (None, 1.5))]


def as_dicts(events):
    return [event.model_dump(exclude_none=True) for event in events]


def by_the_validator(records, fields, extras):
    events = []
    for record in records:
        try:
            event = to_event(record, parse_fields(fields, extras), extras)
        except InputError:
            continue
        events.append({name: cell for name, cell in as_dicts([event])[0].items() if event.op in FIELDS[name].ops})
    return events


def from_topic(records, fields, extras, _):
    rows = TopicDecoder(fields, extras=extras).decode([json.dumps(record).encode() for record in records]).rows
    return to_batch(rows, np.flatnonzero(rows["op"] != REJECTED))


def from_lines(records, fields, extras, path):
    path.write_text("\n".join(map(json.dumps, records)))
    return read_events(path, fields=fields, extras=extras)


def from_table(records, fields, extras, path):
    pl.DataFrame(records, dict.fromkeys(FIELDS, pl.String)).write_parquet(path)
    return read_events(path, fields=fields, extras=extras, bad_rows="skip", dates="unix")


@pytest.mark.parametrize("extras", [(), EXTRAS], ids=str)
@pytest.mark.parametrize("fields", [None, "source=target,target=source"])
@pytest.mark.parametrize("way", [from_topic, from_lines, from_table])
def test_columns_hold_exactly_the_events_that_the_validator_takes(way, fields, extras, tmp_path):
    taken = 0
    for seed in range(10):
        records = some_records(seed, [] if way is from_table else ONLY_IN_JSON)
        if way is from_table:
            records = [{name: cell if cell is None else str(cell) for name, cell in each.items()} for each in records]
        expected = by_the_validator(records, fields, extras)
        assert as_dicts(way(records, fields, extras, tmp_path / "events")) == expected
        taken += len(expected)
    assert 1000 < taken < 3500


def test_optional_columns_follow_their_rows_and_exist_only_where_needed():
    records = [{"source": "a", "target": "b", "cascade": 7}, {"op": "update_node", "node": "a", "label": "Ana"}]
    batch = EventBatch.from_events(checked_events(records, extras=("cascade",)))
    assert (batch.ids, set(batch.optional)) == (["a", "b"], {"label", "cascade"})
    assert as_dicts(batch[::-1].oriented(reverse=True, undirected=False)) == [
        records[1],
        {"op": "add_edge", "source": "b", "target": "a", "cascade": "7"},
    ]
    assert not EventBatch.from_events(checked_events(records[:1])).optional


@pytest.mark.parametrize("cascade", ["post", 7, "", 1.5, True, ["a"], {"a": 1}, "x" * 2000], ids=lambda c: str(c)[:9])
def test_cascade_spoils_no_event_and_counts_only_where_it_is_switched_on(cascade):
    record = {"source": "a", "target": "b", "cascade": cascade}
    assert parse_event(record) == Event(source="a", target="b")
    assert list(checked_events(pl.DataFrame([record]))) == [Event(source="a", target="b")]
    for given in (record, pl.DataFrame([record])):
        (event,) = checked_events(given, extras=("cascade",))
        assert getattr(event, "cascade", None) == (str(cascade) if cascade in ("post", 7) else None)


@pytest.mark.parametrize("is_on", [True, False])
def test_setting_switches_its_field_on_for_every_way_in(is_on, monkeypatch, tmp_path):
    monkeypatch.setitem(BY_SETTING, "cascade", "reverse")
    record, settings = {"source": "a", "target": "b", "cascade": "post"}, Settings(reverse=is_on)
    monkeypatch.setattr("nfamily_cli.loading.LARGE_BYTES", 0)
    monkeypatch.setattr("nfamily.ingest.files.pipes._PART_BYTES", 16)  # Or the input ends before it is a stream.
    (log := tmp_path / "log").write_text(f"{json.dumps(record)}\n" * 5)
    with log.open("rb") as opened:
        streamed, *_ = load_stream(LargeFile(opened, "log"), FileOptions(), settings)
    large, *_ = load_large(str(log), FileOptions(), settings.model_copy(update={"cluster": "unused"}))
    config = Mock(WorkerConfig, settings=settings, fields=None, jq=None, preset=None, dedupe=None, schema_registry=None)
    posted, _ = read_post(json.dumps(record).encode())
    batches = [
        load_for_settings(str(log), FileOptions(), settings).events[:1],
        streamed.events[:1],
        large.events[:1],
        to_batch(_decoder_for(config).decode(posted, [True]).rows, np.arange(1)),
        EventBatch.from_events(Tracker(settings)._checked(record)),
    ]
    assert [list(batch.optional.get("cascade", [])) for batch in batches] == [["post"] * is_on] * 5
