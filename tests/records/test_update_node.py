"""`update_node` is the same event on every way in."""

import json

import polars as pl
import pytest

from nfamily import Event, InputError, Tracker
from nfamily.files import read_events

RECORDS = [
    {"op": "add_edge", "source": "b", "target": "a", "label": "likes"},
    {"op": "add_edge", "source": "c", "target": "b"},
    {"op": "update_node", "node": "a", "eligible": False},
    {"op": "update_node", "node": "b", "label": '=Bo, "the" {best}'},
]


def check(result):
    assert [(seed.node, seed.label) for seed in result.influencers] == [("b", '=Bo, "the" {best}'), ("c", None)]
    assert (result.nodes, result.events.read, result.events.rejected) == (3, 4, 0)


@pytest.mark.parametrize("form", ["jsonl", "csv", "parquet"])
def test_a_file_carries_it_also_when_reversed(form, tmp_path):
    path, frame = tmp_path / f"events.{form}", pl.DataFrame(RECORDS)
    {"jsonl": frame.write_ndjson, "csv": frame.write_csv, "parquet": frame.write_parquet}[form](path)
    events = read_events(path)
    assert list(events) == [Event(**record) for record in RECORDS]
    check(Tracker(reverse=True).apply(events))


def test_one_far_down_a_file_is_read_and_fields_can_name_its_members(tmp_path):
    edges = [{"kind": "add_edge", "source": "a", "target": fan} for fan in range(300)]
    update = {"kind": "update_node", "node": "a", "name": "Ana"}
    (tmp_path / "events.jsonl").write_text("\n".join(map(json.dumps, [*edges, update])))
    events = read_events(tmp_path / "events.jsonl", fields="op=kind,label=name")
    assert Tracker().apply(events).influencers[0].label == "Ana"


def test_a_wrong_row_is_named(tmp_path):
    (tmp_path / "events.csv").write_text("op,source,target,node,eligible\nadd_edge,a,b,,\nupdate_node,,,a,perhaps\n")
    with pytest.raises(InputError, match="line 3: eligible is 'perhaps'"):
        read_events(tmp_path / "events.csv", bad_rows="stop")
