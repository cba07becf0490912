"""solve, replay and spread."""

import csv
import io
import json

import pytest

from nfamily_cli.printing import spreadsheet_text

STAR = "hub,a\nhub,b\nhub,c\n"
TIMED = "source,target,time\nold,a,10\nnew,b,7210\nnew,c,7220\n"


def seeds(document):
    return [seed["node"] for seed in document["influencers"]]


def lone_nodes(ids):
    return "".join(json.dumps({"op": "add_node", "node": node}) + "\n" for node in ids)


def test_solve_prints_a_table_and_keeps_notices_apart(nfamily):
    run = nfamily("solve", "-", "--k", 1, stdin=STAR)
    assert run.out.splitlines()[1].split() == ["1", "4.0", "4.0", "3", "hub"]
    assert "4 nodes, over 3 edges" in run.out
    assert "source is column 1, target is column 2" in run.err


def test_reverse_and_undirected_are_applied_once(nfamily):
    assert seeds(nfamily("solve", "-", "--json", "--reverse", stdin="a,hub\nb,cy\nhub,cy\n").documents[0])[0] == "cy"
    assert nfamily("solve", "-", "--json", "--undirected", stdin=STAR).documents[0]["edges"] == 6


def test_solve_with_a_window_gives_the_last_window(nfamily):
    (result,) = nfamily("solve", "-", "--json", "--window", "1h", stdin=TIMED).documents
    assert (seeds(result)[0], result["edges"], result["window"]["end"]) == ("new", 2, "1970-01-01T02:01:00Z")


def test_skipped_lines_count_as_read_and_rejected(nfamily):
    run = nfamily("solve", "-", "--json", stdin='{"source": "a", "target": "b"}\n{"source": "a"}\n')
    assert {kind: count for kind, count in run.documents[0]["events"].items() if count} == {"read": 2, "rejected": 1}
    assert "warning: standard input line 2: add_edge needs a source and a target" in run.err


@pytest.mark.parametrize(
    ("options", "read"),
    [(["--batch", 2], [2, 3]), (["--initial", 2, "--batch", 5], [2, 3]), (["--batch", 1, "--final"], [3]), ([], [3])],
)
def test_replay_gives_a_result_for_each_batch(nfamily, options, read):
    documents = nfamily("replay", "-", "--json", *options, stdin=STAR).documents
    assert [document["events"]["read"] for document in documents] == read


def test_replay_table_has_a_line_for_each_slide_that_changed_and_ends_with_the_ranking(nfamily):
    steps, ranking, _ = nfamily("replay", "-", "--window", "1h", "--k", 1, stdin=TIMED).out.split("\n\n")
    assert [line.split()[1:4] for line in steps.splitlines()[1:]] == [
        ["1970-01-01T00:01:00Z", "2", "1"],
        ["1970-01-01T01:01:00Z", "0", "0"],
        ["1970-01-01T02:01:00Z", "3", "2"],
    ]
    assert ranking.endswith(" new")


def test_ids_cannot_steer_the_terminal(nfamily):
    ids = ["[bold]x[/bold]", ":smile:", "\x1b[2J\x9b", "two\nlines", "\u202eevil"]
    out = nfamily("replay", "-", stdin=lone_nodes(ids)).out
    assert all(line.isprintable() for line in out.split("\n"))
    for shown in ("[bold]x[/bold]", ":smile:", r"\x1b[2J\x9b", r"two\nlines", r"\u202eevil"):
        assert f"  {shown}\n" in out
    assert sorted(seeds(nfamily("solve", "-", "--json", stdin=lone_nodes(ids)).documents[0])) == sorted(ids)


def test_csv_keeps_ids_whole_and_disarms_formulas(nfamily):
    out = nfamily("solve", "-", "--csv", stdin=lone_nodes(["=1+1", 'Li, "Bo"', "a\rb", "José"])).out
    table = list(csv.DictReader(io.StringIO(out, newline="")))
    assert {row["node"] for row in table} == {"'=1+1", 'Li, "Bo"', "a\rb", "José"}
    assert [(row["rank"], row["gain"]) for row in table] == [(rank, "1.0") for rank in "1234"]


@pytest.mark.parametrize(
    ("text", "safe"),
    [("@ana", "'@ana"), ("-2+3", "'-2+3"), (" +1", "' +1"), ("a;=1", "a;'=1"), ("a-b@c", "a-b@c"), ("007", "007")],
)
def test_apostrophe_goes_wherever_a_formula_could_begin(text, safe):
    assert spreadsheet_text(text) == safe


@pytest.mark.parametrize("model", ["ic", "lt", "mia"])
def test_spread_counts_a_repeated_seed_once_and_names_unknown_ones(nfamily, model):
    graph = 'source,target,p\n"Li, Bo",b,0.5\nb,c,0.5\n'
    run = nfamily(
        "spread", "-", "--seeds", '"Li, Bo", zed', "--seeds", '"Li, Bo"', "--model", model, "--json", stdin=graph
    )
    (score,) = run.documents
    assert score["spread"] == pytest.approx(1.75, abs=0.04)
    assert score["low"] < score["spread"] < score["high"]
    assert score["unknown"] == ["zed"]
    assert "not in the graph: 'zed'" in run.err


def test_spread_in_words(nfamily):
    assert "about 4.00 of 4 nodes (95% interval" in nfamily("spread", "-", "--seeds", "hub", stdin=STAR).out


@pytest.mark.parametrize("command", [["solve"], ["replay", "--final"], ["plan", "--k", 1]])
def test_command_takes_several_files_or_their_folder(nfamily, tmp_path, command):
    (tmp_path / "monday.csv").write_text("source,target\nana,bo\n")
    (tmp_path / "tuesday.txt").write_text("bo cy\n")
    for paths in ([tmp_path], sorted(tmp_path.iterdir())):
        (found,) = nfamily(*command, *paths, "--json").documents
        assert (found["influencers"][0]["node"], found["spread"]) == ("ana", 3)


def test_tags_follow_the_overall_result_in_every_form_and_stay_text(nfamily):
    edges = "source,target,tag\nana,a,big\nana,b,big\nana,c,big\nbo,d,=1+1\nbo,e,=1+1\ncy,f,rare\n"
    for command in (["solve"], ["replay", "--final"]):
        found = nfamily(*command, "-", "--tags", 2, "--k", 1, "--json", stdin=edges).documents
        assert [(each["tag"], each["influencers"][0]["node"]) for each in found] == [
            (None, "ana"),
            ("big", "ana"),
            ("=1+1", "bo"),
        ]
    rows = nfamily("solve", "-", "--tags", 2, "--k", 1, "--csv", stdin=edges).out.splitlines()
    assert [row.split(",")[-1] for row in rows] == ["tag", "", "big", "'=1+1"]
    assert "Tag: big\n" in nfamily("solve", "-", "--tags", 1, stdin=edges).out
    assert nfamily("plan", "-", "--tag", "#Rare", "--k", 1, "--json", stdin=edges).documents[0]["spread"] == 2
    assert "the busiest are 'big', '=1+1', 'rare'" in nfamily("solve", "-", "--tag", "bug", stdin=edges).err
