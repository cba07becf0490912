"""`solve` and `replay` with `--cluster`."""

import gzip

import pytest

from tests.support.random_events import random_events

pytestmark = pytest.mark.usefixtures("_local_shards", "_all_files_are_large")

CLUSTER = ("--cluster", "tcp://127.0.0.1:1", "--shards", 3)
EDGES = [event for event in random_events(0, nodes=200, count=3500) if "op" not in event]
ROWS = [f"{edge['source']},{edge['target']},{1_700_000_000 + place}\n" for place, edge in enumerate(EDGES)]


@pytest.fixture
def _all_files_are_large(monkeypatch):
    monkeypatch.setattr("nfamily_cli.loading.LARGE_BYTES", 0)
    monkeypatch.setattr("nfamily.ingest.files.pipes._PART_BYTES", 4000)


def table(folder, rows=ROWS, pack=bytes):
    (file := folder / "edges").write_bytes(pack("".join(["source,target,time\n", *rows]).encode()))
    return file


def answers(finished):
    return [(each["influencers"], each["events"], each["window"]) for each in finished.documents]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    "command",
    [("solve",), ("solve", "--until", 1_700_001_000, "--window", "10m"), ("replay",), ("replay", "--initial", 900)],
    ids=str,
)
def test_a_large_file_is_read_in_parts_and_gives_the_results_of_one_process(nfamily, tmp_path, command, pack):
    arguments = (*command, table(tmp_path, pack=pack), "--samples", 2, "--json")
    on_the_cluster = nfamily(*arguments, *CLUSTER)
    assert answers(on_the_cluster) == answers(nfamily(*arguments))
    assert "its lines go to the cluster as they are read" in on_the_cluster.err
    assert "not sorted" not in on_the_cluster.err


def test_a_large_file_that_is_out_of_order_or_cut_short_says_so(nfamily, tmp_path):
    assert nfamily("solve", table(tmp_path, ROWS[::-1]), *CLUSTER).err.count("is not sorted by time") == 1
    damaged = nfamily("solve", table(tmp_path, pack=lambda data: gzip.compress(data)[:-200]), *CLUSTER)
    assert (damaged.code, damaged.out) == (2, "")
    assert "cut short" in damaged.err
    assert "no event of" in nfamily("solve", table(tmp_path), "--until", "2001-01-01", *CLUSTER).err


def test_a_file_that_cannot_be_read_in_parts_is_read_whole(nfamily, tmp_path):
    (file := tmp_path / "graph.gml").write_text(
        "graph [ directed 1 node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]"
    )
    finished = nfamily("solve", file, "--json", *CLUSTER)
    assert finished.documents[0]["edges"] == 1
    assert "has to fit in this process" in finished.err


@pytest.mark.parametrize("command", [("plan",), ("spread", "--seeds", "n1")], ids=str)
def test_a_question_is_refused(nfamily, tmp_path, command):
    finished = nfamily(*command, table(tmp_path), *CLUSTER)
    assert (finished.code, "does not work on a cluster; drop --cluster" in finished.err) == (2, True)
