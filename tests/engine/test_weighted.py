"""`--weighted`: an event's weight counts as that many occurrences, whichever way it comes in."""

import json
import math
import pickle

import networkx
import numpy as np
import polars as pl
import pytest

from nfamily import InputError, Settings, Tracker
from nfamily.files import read_events
from nfamily.ingest.records.rows import to_batch
from nfamily.ingest.records.topics import TopicDecoder
from tests.support.random_events import AGING, random_events, ranking, with_times

COUNTS = [("ana", "bo", 40), ("ana", "cy", 2.5), ("di", "ed", 1)]
RECORDS = [dict(zip(("source", "target", "weight"), row, strict=True)) for row in COUNTS]
EXPECTED = {(source, target): -math.expm1(-count / 5) for source, target, count in COUNTS}


def probabilities(events, **options):
    tracker = Tracker(**{"weights": "frequency", "weighted": True} | options)
    tracker.apply(events)
    return {(source, target): p for source, target, p in tracker.edges()}


@pytest.mark.parametrize("rule", [{"weights": "auto"}, {"weights": "frequency"}, *AGING], ids=str)
def test_a_weight_of_three_equals_three_occurrences_also_after_a_pickle(rule):
    stream = enumerate(with_times(random_events(1, nodes=40, count=600)))
    events = [event | {"weight": 1 if "op" in event else 1 + place % 4} for place, event in stream]
    weighted, plain = Tracker(weighted=True, samples=4, **rule), Tracker(samples=4, **rule)
    for start in range(0, len(events), 100):
        batch = events[start : start + 100]
        repeated = [event for event in batch for _ in range(event["weight"])]
        assert ranking(weighted.apply(batch)) == ranking(plain.apply(repeated))
        assert sorted(weighted.edges()) == sorted(plain.edges())
        weighted = pickle.loads(pickle.dumps(weighted))


def test_a_sum_stops_counting_at_its_bound_and_comes_back_exactly():
    tracker = Tracker(weights=f"frequency:{2**32}", weighted=True, window="10s", slide="1s")
    edge = {"source": "a", "target": "b"}
    tracker.apply([edge | {"weight": 1e300, "time": 0}] * 9 + [edge | {"weight": 0.5, "time": 5}])
    assert list(tracker.edges()) == [("a", "b", -math.expm1(-1))]
    tracker.advance(12_000)
    tracker.commit()
    assert list(tracker.edges()) == [("a", "b", -math.expm1(-0.5 / 2**32))]


@pytest.mark.parametrize("weight", [0, -1, "inf", math.nan, 10**400, "many", True, [2]], ids=lambda each: str(each)[:6])
def test_a_bad_weight_is_refused_only_where_it_counts(weight):
    event = {"source": "a", "target": "b", "weight": weight}
    assert probabilities(event, weighted=False) == {("a", "b"): -math.expm1(-1 / 5)}
    with pytest.raises(InputError, match=r"weight is .* but must be a finite number above 0"):
        probabilities(event)


def test_frames_graphs_and_topics_carry_weights():
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from(COUNTS)
    rows = TopicDecoder(extras=("weight",)).decode([json.dumps(record).encode() for record in RECORDS]).rows
    for events in (pl.DataFrame(RECORDS), graph, to_batch(rows, np.arange(3))):
        assert probabilities(events) == EXPECTED


@pytest.mark.parametrize(
    ("head", "row", "fields"),
    [
        ("source,target,weight", "{},{},{}", None),
        ("Count,from,to", "{2},{0},{1}", None),
        ("source,target,weight,likes", "{},{},7,{}", "weight=likes"),
        ("% asym positive", "{} {} {} 1772366400", None),
        ("", '{{"source": "{}", "target": "{}", "count": {}}}', None),
    ],
)
def test_a_file_has_its_weights_in_a_named_column_or_in_the_third(head, row, fields, tmp_path):
    (path := tmp_path / "edges").write_text("\n".join([head, *(row.format(*each) for each in COUNTS)]))
    assert probabilities(read_events(path, fields=fields, weighted=True)) == EXPECTED


def test_unnamed_fractions_are_probabilities_unless_weights_are_asked_for(tmp_path):
    (path := tmp_path / "edges").write_text("1 2 0.5\n2 3 0.25\n")
    assert probabilities(read_events(path), weighted=False)["1", "2"] == 0.5
    assert probabilities(read_events(path, weighted=True))["1", "2"] == -math.expm1(-0.5 / 5)


def test_a_rule_that_counts_no_occurrences_is_refused():
    with pytest.raises(InputError, match=r"weighted has no effect on weights degree.* or drop --weighted"):
        Settings(weighted=True)


@pytest.mark.parametrize("timing", [{}, {"window": "1h"}], ids=str)
def test_stored_weights_can_be_dropped_but_not_made_up(timing):
    plain, weighted = (Tracker(weights="frequency", weighted=is_on, **timing) for is_on in (False, True))
    for tracker in (plain, weighted):
        tracker.apply(RECORDS)
    assert sorted(Tracker.restore(weighted.snapshot(), plain.settings).edges()) == sorted(plain.edges())
    with pytest.raises(InputError, match="built without --weighted"):
        Tracker.restore(plain.snapshot(), weighted.settings)
