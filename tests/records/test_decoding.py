import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nfamily.events.event import Event
from nfamily.events.fields import MAX_ID_LENGTH, OPS
from nfamily.ingest.records.decoding import REJECTED, parse_each, to_row
from nfamily.ingest.records.rows import to_batch
from nfamily.ingest.records.topics import TopicDecoder
from nfamily.transport.log import Records
from nfamily_workers.reading.rows import to_rows

STAMP = 1_700_000_000_000

anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["a", "source"]), inner),
    max_leaves=4,
)
ids = st.integers() | st.sampled_from(["a", "007", "", "\ud800", "x" * MAX_ID_LENGTH, "x" * (MAX_ID_LENGTH + 1)])
plausible = {
    "op": st.sampled_from([*OPS, "add_edge", " ADD_EDGE"]),
    "node": ids,
    "p": st.floats(-0.5, 1.5) | st.integers(0, 2),
    "time": st.integers(-(10**15), 10**21) | st.floats() | st.datetimes().map(str) | st.just(10**400),
}
events = st.fixed_dictionaries({"source": ids, "target": ids}, optional=plausible)
spoiled = st.builds(dict.__or__, events, st.dictionaries(st.sampled_from(["source", "target", *plausible]), anything))
documents = (events | spoiled | anything).map(lambda value: json.dumps(value).encode())
mutated = st.builds(
    lambda text, at, more: text[:at] + more + text[at + 1 :], documents, st.integers(0, 40), st.binary()
)


def rows_of(*values, fields=None, timestamp=STAMP):
    return to_rows(Records(0, range(len(values)), [timestamp] * len(values), values), TopicDecoder(fields))


@settings(max_examples=1500)
@given(documents | mutated | st.binary() | st.none())
def test_any_record_gives_one_row_and_the_scan_agrees_with_the_schema(value):
    (record,) = parse_each([value])
    rows = TopicDecoder().decode([value]).rows
    assert repr(list(rows)) == repr([to_row(record, {})])
    if rows["op"][0] == REJECTED:
        assert rows["error"][0].encode()
    else:
        assert len(list(to_batch(rows, np.arange(1)))) == 1


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (None, "tombstone"),
        (b"", "Invalid JSON"),
        (b'{"source": "\xff", "target": "b"}', "Invalid JSON"),
        (b'{"source": "a", "target": "b", "p": 1.4}', "p is 1.4"),
        (b'{"source": "a", "target": "b", "p": NaN}', "p is nan"),
        (b'{"source": true, "target": "b"}', "source is True"),
        (b'{"source": "a", "target": "b"}, {"source": "c", "target": "d"}', "trailing"),
        (b'{"source": "a", "target": "b", "x": ' + b"[" * 100_000, "recursion limit"),
        (b'{"source": ' + b"9" * 100_000 + b', "target": "b"}', "out of range"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_record_is_rejected_with_its_cause_and_costs_no_other(value, cause):
    good = b'{"source": 42, "target": "007"}'
    rows = rows_of(good, value, good)
    assert cause in rows["error"][1]
    assert list(to_batch(rows, np.array([0, 2]))) == [Event(source="42", target="007", time=STAMP)] * 2


@pytest.mark.parametrize(
    ("record", "read"),
    [
        ({"user": "a", "target": "b", "ts": 5, "source": "web", "time": "noon"}, Event(source="a", target="b", time=5)),
        ({"source": "a", "target": "b", "time": 5}, Event(source="a", target="b", time=5)),
        ({"op": "remove_node", "node": "a", "time": 5}, Event(op="remove_node", node="a", time=5)),
    ],
)
def test_record_with_none_of_the_members_that_fields_names_keeps_an_events_own_names(record, read):
    rows = rows_of(json.dumps(record).encode(), fields="source=user,time=ts")
    assert list(to_batch(rows, np.arange(1))) == [read]


@pytest.mark.parametrize("record", [b'{"ts": 5, "source": "web", "target": "b"}', b'{"target": "b"}'])
def test_record_that_lacks_a_member_that_fields_names_is_rejected_for_it(record):
    assert "has no 'user'" in rows_of(record, fields="source=user,time=ts")["error"][0]


def test_record_without_a_timestamp_gets_the_wall_clock():
    assert rows_of(b'{"op": "add_node", "node": "a"}', timestamp=-1)["time"][0] > STAMP
