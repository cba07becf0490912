"""What NetworkX, Neo4j, Gephi and mail programs write."""

import io
from datetime import UTC, datetime

import networkx as nx
import numpy as np
import pytest

from tests.files.reading import edges, rows

MORNING = 1_772_355_900_000  # 2026-03-01 09:05


def written(graph, **options):
    nx.write_edgelist(graph, file := io.BytesIO(), **options)
    return file.getvalue()


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("data", [True, False, ["weight"]])
def test_tuples_of_networkx_are_ids(read, delimiter, data):
    graph = nx.DiGraph([((0, 0), (0, 1)), ((0, 1), ("a b", -2)), ("hub", (0, 0))])
    nx.set_edge_attributes(graph, 2, "weight")
    assert edges(read(written(graph, delimiter=delimiter, data=data))) == [(str(u), str(v)) for u, v in graph.edges]


@pytest.mark.parametrize("time", ["2026-03-01T09:05:00Z", MORNING // 1000, datetime(2026, 3, 1, 9, 5, tzinfo=UTC)])
def test_dictionaries_of_networkx_give_p_and_times(read, time):
    graph = nx.DiGraph([("a", "b"), ("b", "c", {"note": "x, {y}", "p": np.float64(0.25), "time": time})])
    graph.add_edge("c", "d", p=None)
    text = written(graph)
    assert rows(read(text)) == [("a", "b", None, MORNING), ("b", "c", 0.25, MORNING), ("c", "d", None, MORNING)]
    assert edges(read(text, fields="source=2,target=1"))[0] == ("b", "a")
    assert edges(read(text, jq="{source: .[0], target: .[1]}"))[0] == ("a", "b")


def test_dictionary_may_be_missing_and_comments_are_skipped(read):
    text = "% and {more}\na b {'w': 1}\n#tag c {'w': 2}\nc d\n#by hand\n"
    assert edges(read(text)) == [("a", "b"), ("#tag", "c"), ("c", "d")]


def test_title_with_a_tuple_leaves_a_table_as_it_is(read):
    assert edges(read("Replies (2025, 2026)\nsource,target\na,b\n")) == [("a", "b")]


@pytest.mark.parametrize("fields", [None, "source=_start,target=_end"])
def test_nodes_and_relationships_of_neo4j_share_a_table(read, fields):
    text = (
        '"_id","_labels","name","_start","_end","_type","name","p"\n'
        '"4",":Person","Li, Bo",,,,,\n"5",":Person","",,,,,\n"6",":Person","Cy",,,,,\n,,,"4","5","KNOWS","old","0.5"\n'
    )
    events = read(text, fields=fields)
    assert rows(events) == [("4", "5", 0.5, None), (None, None, None, None)]
    assert events.labels == {"4": "Li, Bo", "6": "Cy"}


@pytest.mark.parametrize(
    ("column", "cells", "years"),
    [
        ("timeset", ["<[2001-01-01T00:00:00Z, 2003-01-01T00:00:00Z]>", "<[2002-01-01]>"], [2001, 2002, 2003]),
        ("timeset", ["<[2001.0, 2002.0]; [2005.0, Infinity]>", "<[2003.0, 2004.0)>"], [2001, 2003, 2005]),
        ("Interval", ["<[2001.0, 2002.0]>", "<[2003.0, 2004.0]>", ""], [2001, 2003, 2003]),
    ],
)
def test_edge_of_gephi_occurs_at_each_instant_or_at_the_start_of_each_interval(read, column, cells, years):
    events = read(f"Source,Target,{column}\n" + "".join(f'a,b{row},"{cell}"\n' for row, cell in enumerate(cells)))
    assert [event.time.year for event in events] == years


def test_mailbox_is_read_as_posts(read):
    def mail(sender, number, more=""):
        return (
            f"From x Sun Mar  1 09:05:00 2026\nFrom: {sender}\nTo: list@a.org\nMessage-ID: <{number}@a.org>\n"
            f"Date: Sun, 1 Mar 2026 10:05:00 +0100 (CET)\n{more}\nFrom here on, Жду\nFrom: nobody@a.org\n\n"
        )

    text = mail("bo at a.org (Bo)", 2, "In-Reply-To: <1@a.org> (Zoe's mail)\n")
    text += mail("=?utf-8?q?Zo=C3=AB?= <Zoe@a.org>", 1) + mail("cy@a.org", 3, "References: <1@a.org>\n\t<2@a.org>\n")
    events = read(text.encode("koi8_r"))
    assert rows(events) == [("zoe@a.org", "bo@a.org", None, MORNING), ("bo@a.org", "cy@a.org", None, MORNING)]
    assert events.labels == {"zoe@a.org": "Zoë", "bo@a.org": "Bo"}
    assert edges(read(text, fields="source=From,target=To"))[0] == ("bo@a.org", "list@a.org")
    assert rows(read(text.replace("\n", "\r\n"), fields="time="))[0] == ("zoe@a.org", "bo@a.org", None, None)
