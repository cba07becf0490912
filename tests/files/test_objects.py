from datetime import UTC, datetime

import networkx as nx
import pandas as pd
import polars as pl
import pytest

from nfamily import InputError, Tracker
from nfamily.backtest import backtest
from nfamily.ingest.files.objects import to_batch
from tests.files.reading import edges, rows

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
FRAMES = [pd.DataFrame, pl.DataFrame, pl.LazyFrame]


def test_graph_gives_edges_with_their_p_and_its_lone_nodes():
    graph = nx.DiGraph([(1, "bo", {"p": 0.5, "colour": ["red"]}), ("bo", (2, 3), {})])
    graph.add_node("alone")
    events = list(to_batch(graph))
    assert rows(events[:2]) == [("1", "bo", 0.5, None), ("bo", "(2, 3)", None, None)]
    assert [(event.op, event.node) for event in events[2:]] == [("add_node", "alone")]


def test_undirected_multigraph_gives_each_occurrence_both_ways():
    assert edges(to_batch(nx.MultiGraph([("a", "b"), ("a", "b")]))) == [("a", "b"), ("b", "a")] * 2


def test_weight_is_p_only_when_asked(caplog):
    graph = nx.DiGraph([("a", "b", {"weight": 0.25})])
    assert next(iter(to_batch(graph))).p is None
    assert "'weight' is not used" in caplog.text
    assert next(iter(to_batch(graph, fields="p=weight"))).p == 0.25


@pytest.mark.parametrize("frame", FRAMES)
def test_frame_is_read_by_its_column_names_and_types(frame):
    columns = {"Target": ["007", "NA"], "Source": [2**62, 1], "p": [None, 0.5], "time": [NOON.replace(hour=13), NOON]}
    assert rows(to_batch(frame(columns))) == [
        ("1", "NA", 0.5, 1_772_366_400_000),
        (str(2**62), "007", None, 1_772_370_000_000),
    ]


def test_pandas_types_keep_their_meaning():
    frame = pd.DataFrame(
        {
            "source": pd.Series(["a", "b"], dtype="category"),
            "target": pd.Series([2**62 + 1, None], dtype="Int64"),
            "time": pd.to_datetime([NOON, NOON]).tz_convert("Asia/Tokyo"),
        }
    )
    assert rows(to_batch(frame, bad_rows="skip")) == [("a", str(2**62 + 1), None, 1_772_366_400_000)]


@pytest.mark.parametrize("frame", FRAMES)
def test_whole_floats_are_ids_and_a_bad_row_is_named(frame):
    assert edges(to_batch(frame({"source": [1.0], "target": [2.0]}))) == [("1", "2")]
    with pytest.raises(InputError, match=r"the frame row 2: source is 1\.5, but an id must be"):
        to_batch(frame({"source": [1.0, 1.5], "target": [2, 3]}))


def test_nested_columns_are_reached_with_dots():
    frame = pl.DataFrame({"user": ["ana"], "post": [{"author": "bo", "tags": ["x"]}]})
    assert edges(to_batch(frame, fields="source=post.author,target=user")) == [("bo", "ana")]


@pytest.mark.parametrize("empty", [nx.Graph(), pd.DataFrame(), pl.DataFrame()])
def test_empty_graph_or_frame_gives_no_events(empty):
    assert len(to_batch(empty)) == 0


def test_anything_else_is_refused():
    with pytest.raises(InputError, match="a Series is no NetworkX graph"):
        to_batch(pd.Series([1]))


@pytest.mark.parametrize(
    ("names", "options", "advice"),
    [
        (["retweeter", "author"], {}, ["give reverse=True"]),
        (["author", "retweeter"], {"reverse": True}, ["leave out reverse=True"]),
        (["retweeter", "author"], {"reverse": True}, []),
        (["retweeter", "author"], {"undirected": True}, []),
        (["source", "target"], {}, []),
    ],
)
def test_frame_whose_names_speak_against_the_direction_earns_one_hint(names, options, advice, caplog):
    frame = pd.DataFrame([[f"a{second}", "b", second] for second in range(50)], columns=[*names, "time"])
    tracker = Tracker(**options)
    for use in (
        lambda: [tracker.apply(frame), tracker.apply(frame)],
        lambda: list(Tracker(**options).replay(frame)),
        lambda: backtest(frame, window="10s", horizon="5s", cuts=1, k=1, **options),
    ):
        caplog.clear()
        use()
        assert [message.partition("if so, ")[2] for message in caplog.messages if "other way" in message] == advice
