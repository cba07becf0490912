"""`nfamily contain`, `nfamily scores` and `nfamily spread --block`."""

import json

import pytest

from tests.promises.outputs import strict_csv

PAIRS = [("1", "=hub"), ("1", "vip"), ("=hub", "a"), ("=hub", "b"), ("vip", "c")]
LABELS = {"1": "Ana", "=hub": "+Hub\x1b"}
EVENTS = [{"source": source, "target": target} for source, target in PAIRS]
EVENTS += [{"op": "update_node", "node": node, "label": label} for node, label in LABELS.items()]
GRAPH = "\n".join(map(json.dumps, EVENTS))


def test_table_shows_blockers_with_their_labels_and_what_is_left(nfamily):
    run = nfamily("contain", "-", "--sources", "ana", "--sources", "zed", stdin=GRAPH)
    assert [line.split() for line in run.out.splitlines()[1:3]] == [
        ["1", "3.0", "3.0", "=hub", "(+Hub\\x1b)"],
        ["2", "2.0", "1.0", "vip"],
    ]
    assert "reach about 6.0 nodes, and with these blocked about 1.0" in run.out
    assert "not in the graph: 'zed'" in run.err


def test_k_and_exclude_bound_the_blockers_and_lists_may_be_files(nfamily, tmp_path):
    (listed := tmp_path / "sources.txt").write_text("1\n")
    run = nfamily("contain", "-", "--sources", f"@{listed}", "--k", 1, "--exclude", "=hub", "--json", stdin=GRAPH)
    assert run.documents[0]["blockers"] == [{"rank": 1, "node": "vip", "saves": 2}]
    assert nfamily("spread", "-", "--seeds", "ana", "--block", "vip", "--json", stdin=GRAPH).documents[0]["spread"] == 4


def test_little_saving_is_a_warning_in_any_form(nfamily):
    assert (
        "warning: blocking saves next to nothing" in nfamily("contain", "-", "--sources", "c", "--csv", stdin=GRAPH).err
    )


def test_no_source_is_refused(nfamily):
    run = nfamily("contain", "-", "--sources", " ", stdin=GRAPH)
    assert (run.code, "--sources names no id" in run.err) == (2, True)


def test_scores_lists_every_node_from_the_highest(nfamily):
    rows = [line.split() for line in nfamily("scores", "-", stdin=GRAPH).out.splitlines()[1:]]
    assert rows[:3] == [
        ["6.00", "0.00", "1", "(Ana)"],
        ["3.00", "0.00", "=hub", "(+Hub\\x1b)"],
        ["2.00", "0.00", "vip"],
    ]
    assert len(rows) == 6


@pytest.mark.parametrize("command", [["scores"], ["contain", "--sources", "1"]])
def test_csv_holds_no_formula(nfamily, command):
    rows = strict_csv(nfamily(*command, "-", "--csv", stdin=GRAPH).out)
    assert ("'=hub", "'+Hub\x1b") in [(row["node"], row["label"]) for row in rows]
