"""The labels that presets and posts bring with their edges."""

import numpy as np
import pytest
from pydantic_core import from_json

from nfamily import Settings, Tracker
from nfamily.files import read_events
from nfamily.ingest.records.rows import to_batch
from nfamily.ingest.records.topics import TopicDecoder
from nfamily_cli.sending.delivery import chunks
from nfamily_service.routes.events import read_events as read_request
from tests.cluster.local import split
from tests.records.samples import NOON, as_value


def retweet(author, actor, second=0):
    users = [{"id": each, "screen_name": f"name{each}"} for each in (author, actor)]
    return {"created_at": NOON + second, "user": users[1], "retweeted_status": {"user": users[0]}}


def from_topic(values, marked=(), **options):
    rows = TopicDecoder(**options).decode(list(map(as_value, values)), marked).rows
    return to_batch(rows, np.arange(len(rows)))


def stored_labels(tracker):
    snapshot = tracker.snapshot()
    pieces = [snapshot.arrays, *(piece.arrays for piece in snapshot.further)]
    stored = [from_json(arrays["profiles"].tobytes()) for arrays in pieces if "profiles" in arrays]
    return {name: label for each in stored for name, label in (each["labels"] | each.get("passing", {})).items()}


@pytest.mark.usefixtures("_local_shards")
@pytest.mark.parametrize("shards", [0, 2])
def test_label_of_an_edge_goes_with_its_node_and_never_replaces_one_that_was_set(shards):
    settings = Settings(window="10s", slide="1s", k=1, samples=4)
    settings = split(settings, shards) if shards else settings
    tracker = Tracker(settings)
    tracker.apply({"op": "update_node", "node": "2", "label": "Set", "time": NOON})
    result = tracker.apply(from_topic([retweet(1, 2), retweet(1, 3), retweet(8, 9, -60)], preset="twitter"))
    assert [each.label for each in result.influencers] == ["name1"]
    assert stored_labels(tracker) == {"1": "name1", "2": "Set", "3": "name3"}

    tracker = Tracker.restore(tracker.snapshot(), settings)
    assert tracker.result.influencers[0].label == "name1"
    tracker.apply(from_topic([retweet(3, 4, 15)], preset="twitter"))
    assert stored_labels(tracker) == {"2": "Set", "3": "name3", "4": "name4"}


@pytest.mark.parametrize("reverse", [False, True])
def test_label_stays_with_its_node_from_a_file_through_the_api_to_a_worker(tmp_path, reverse):
    (path := tmp_path / "tweets").write_bytes(b"\n".join(map(as_value, [retweet(1, 2), retweet(1, 3)])))
    events = read_events(path, preset="twitter")
    (chunk,) = chunks([events.oriented(reverse=reverse, undirected=reverse)])
    records, _ = read_request(b"\n".join(chunk))
    tracker = Tracker(k=1, samples=4, reverse=reverse)
    tracker.apply(from_topic(records, [True] * len(records)))
    assert stored_labels(tracker) == events.labels == {each: f"name{each}" for each in "123"}


def test_labels_count_only_where_a_preset_or_a_post_brought_them():
    edge = {"source": 1, "target": 2, "source_label": "ana"}
    assert not from_topic([edge]).optional
    assert not from_topic([retweet(1, 2)], preset="twitter", fields="source=target,target=source").optional
