import gzip
import shlex
import subprocess

import pytest

from tests.cli.test_main import imported_by

REPLIES = "replier,author,time,likes\nbo,ana,2026-03-10T09:00Z,4\ncy,ana,2026-03-11T17:30Z,0\nbo,ana,2026-03-12,1\n"


@pytest.fixture
def inspect(nfamily, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, *options, name="log.csv"):
        (tmp_path / name).write_text(text)
        return nfamily("inspect", *options, "--", name)

    return run


def section(run, title):
    (lines,) = (part.splitlines()[1:] for part in run.out.split("\n\n") if part.startswith(title))
    return [" ".join(line.split()) for line in lines]


def test_edge_list_is_put_into_words(inspect):
    run = inspect(REPLIES + "di,di,2026-03-12,0\n,ana,2026-03-12,0\n", "--reverse", "--bad-rows", "skip")
    assert (run.code, run.err) == (0, "")
    assert sorted(section(run, "log.csv: format table")) == [
        "Not used: 'likes'",
        "source is 'replier' 'bo', 'cy', 'di'",
        "target is 'author' 'ana', 'di'",
        "time is 'time' '2026-03-10T09:00Z', '2026-03-11T17:30Z', '2026-03-12'",
    ]
    assert section(run, "Direction")[0] == "Influence runs from 'author' to 'replier'."
    assert section(run, "First edges")[:2] == ["ana influences bo, 10 March 09:00", "ana influences cy, 11 March 17:30"]
    assert section(run, "Size")[:2] == [
        "3 nodes and 2 edges, from 3 occurrences.",
        "From 10 March 2026 09:00 to 12 March 2026 00:00 UTC.",
    ]
    assert section(run, "Who influences") == ["reaches occurrences node", "2 3 ana"]
    assert section(run, "Skipped") == ["1 row that cannot be read", "1 edge from a node to itself"]
    assert section(run, "Warnings")[0].startswith("line 6: ")
    assert "--fields changes this" not in run.out


def test_known_export_is_named_and_its_files_are_told_apart(nfamily, tmp_path):
    header = "id,parent_id,link_id,author,body,subreddit,created_utc\n"
    (tmp_path / "comments1.csv").write_text(header + "c1,t3_s1,t3_s1,bo,yes,x,1773133260\n")
    (tmp_path / "comments2.csv").write_text(header + "c2,t1_c1,t3_s1,cy,no,x,1773133320\n")
    (tmp_path / "posts.jsonl.gz").write_bytes(
        gzip.compress(b'{"id":"s1","author":"ana","title":"Hi","selftext":"","subreddit":"x","created_utc":1773133200}')
    )
    run = nfamily("inspect", tmp_path)
    assert "comments1.csv and 1 more: format table, of posts from Reddit" in run.out
    assert "posts.jsonl.gz: format json" in run.out
    assert section(run, "First edges") == ["ana influences bo, 10 March 09:01", "bo influences cy, 10 March 09:02"]
    assert section(run, "Skipped") == ["1 post leading to no other account"]


def test_graph_shows_its_nodes_by_name(inspect):
    run = inspect('graph [ node [ id 1 label "Ana" ] node [ id 2 ] node [ id 3 ] edge [ source 1 target 2 p 0.5 ] ]')
    assert section(run, "First edges") == ["Ana and 2 influence each other, with p 0.5"]
    assert section(run, "Who influences")[1:] == ["1 1 Ana (1)", "1 1 2"]
    assert section(run, "Size")[0].startswith("3 nodes and 2 edges")
    assert section(run, "Next") == ["nfamily solve log.csv"]


def test_next_command_runs_as_printed_with_a_window_that_suits(inspect, nfamily):
    text = "who's from,to,time\n" + "".join(f"Hub{n % 3},fan{n},{1_773_000_000 + 600 * n}\n" for n in range(6000))
    run = inspect(text, "--fields", "source=who's from", "--fold-case", name="-a $(b).csv")
    assert "A window of 14d would suit: the last one holds 34%" in run.out
    (command,) = section(run, "Next")
    (result,) = nfamily(*shlex.split(command)[1:], "--json", "--k", 1).documents
    assert (result["influencers"][0]["node"][:3], command[-18:]) == ("hub", "--weights forecast")
    assert result["edges"] == pytest.approx(0.34 * 6000, rel=0.03)


def test_text_stays_text_in_the_terminal_and_in_the_next_command(inspect):
    name = "it's\x1b[31m\n.csv"
    run = inspect('source,target,\x1b[2J\n"\x1b[31ma\nb",\u202ebo,x\n', name=name)
    assert all(line.isprintable() for line in run.out.split("\n"))
    assert section(run, "First edges") == [r"\x1b[31ma\nb influences \u202ebo"]
    script = 'nfamily() { printf %s "$2"; }; ' + section(run, "Next")[0]
    assert subprocess.run(["bash", "-c", script], capture_output=True, text=True, check=True).stdout == name


@pytest.mark.parametrize(
    ("text", "question", "column"),
    [
        ('{"by": "ana"}\n{"by": "bo"}\n', "--fields", "'by' 'ana', 'bo'"),
        ("source,target,date\na,b,01/02/2026\n", "--dates", "'date' '01/02/2026'"),
    ],
)
def test_question_comes_with_the_columns_and_their_values(inspect, text, question, column):
    run = inspect(text)
    assert run.code == 2
    assert question in run.err
    assert column in section(run, "Columns")


def test_it_needs_no_engine():
    modules = imported_by("inspect", "-", stdin='{"source": "a", "target": "b"}\n')
    assert "polars" in modules
    assert "numba" not in modules
