"""`nfamily backtest`: what it prints and draws, and what it refuses."""

import gzip
import json
import re
import sys

import pytest

# Ana gains a fan every second, who is retweeted at once. Bo was louder, but only in the first ten seconds.
ROWS = [
    *((f"old{fan}", "bo", fan % 10, "b") for fan in range(40)),
    *(
        row
        for at in range(100)
        for row in ((f"fan{at}", "ana", at, f"a{at}"), (f"far{at}", f"fan{at}", at, f"a{at & ~1}"))
    ),
]
LOG = "retweeter,author,time,cascade\n" + "".join(",".join(map(str, row)) + "\n" for row in ROWS)
TIMING = ["--window", "30s", "--horizon", "10s", "--k", 1, "--reverse"]


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    return tmp_path / "log.csv"


def test_json_gives_each_methods_means(nfamily, log):
    [found] = nfamily("backtest", log, *TIMING, "--at", 20, "--at", "1970-01-01T00:01:00", "--json").documents
    means = {method["name"]: (method["direct"], method["onward"], method["descendants"]) for method in found["methods"]}
    assert list(means) == ["nfamily", "degree", "decayed_degree", "pagerank", "never_updated", "hindsight", "steady"]
    assert (means["degree"], means["hindsight"]) == ((5, 10, 7.5), (10, 20, 15))
    assert found["cuts"] == ["1970-01-01T00:00:20Z", "1970-01-01T00:01:00Z"]
    assert "observed" in found["caveat"]


def test_cascades_are_found_under_named_fields_in_packed_json_lines_and_before_until(nfamily, tmp_path):
    names = ("who", "whose", "at", "cascade")
    lines = "\n".join(json.dumps(dict(zip(names, row, strict=True))) for row in ROWS)
    (tmp_path / "log").write_bytes(gzip.compress(lines.encode()))
    options = [*TIMING[:-1], "--fields", "source=whose,target=who,time=at", "--at", 60, "--until", 64, "--json"]
    [found] = nfamily("backtest", tmp_path / "log", *options).documents
    assert found["methods"][1]["counts"] == {"direct": [4], "onward": [8], "descendants": [6]}


def test_a_pipe_gives_the_same_descendants_as_a_file(nfamily, log):
    piped = nfamily("backtest", "-", *TIMING, "--json", stdin=LOG)
    assert "descendants" in piped.out
    assert piped.documents == nfamily("backtest", log, *TIMING, "--json").documents


def test_fields_can_name_the_cascade_and_other_commands_ignore_it(nfamily, log):
    found = nfamily("backtest", log, *TIMING, "--json").documents
    assert "not used: 'cascade'" in nfamily("solve", log, "--k", 1).err
    log.write_text(LOG.replace("cascade", "post"))
    assert nfamily("backtest", log, *TIMING, "--fields", "cascade=post", "--json").documents == found


def test_a_log_with_no_cascades_has_no_descendants(nfamily, log):
    log.write_text(LOG.replace("cascade", "note"))
    run = nfamily("backtest", log, *TIMING, "--json")
    assert len(run.documents[0]["cuts"]) == 12
    assert "descendants" not in run.out


def test_the_table_shows_how_the_ratio_varies_and_what_it_does_not_prove(nfamily):
    run = nfamily("backtest", "-", *TIMING, "--weights", "auto", "--at", 25, "--at", 60, stdin=LOG)
    assert re.search(r"nfamily 10.0 2.00 \S+-\d\S* 20.0 2.00", " ".join(run.out.split()))
    assert "ahead of degree at 1, behind at 0" in run.out
    assert "no experiments" in run.out


def test_a_list_of_your_own_is_scored_and_the_verdict_comes_last(nfamily, log, tmp_path):
    (tmp_path / "list").write_text("ana\nnobody\nana\n")
    run = nfamily("backtest", log, *TIMING, "--seeds", f"@{tmp_path / 'list'}")
    assert re.search(r"\ngiven +10.0 ", run.out)
    assert "--seeds: not in the graph: 'nobody'" in run.err
    assert "give --k 2" in run.err
    [found] = nfamily("backtest", log, *TIMING, "--json").documents
    assert " ".join(run.out.split()).endswith(f"Verdict: {found['verdict']['text']}")


def test_the_options_that_tuning_prints_give_its_result(nfamily, log):
    options = nfamily("backtest", log, *TIMING, "--tune").out.partition("To use them, give:\n")[2].splitlines()[0]
    [tuned] = nfamily("backtest", log, *TIMING, "--tune", "--json").documents
    at = [word for cut in tuned["cuts"] for word in ("--at", cut)]
    [plain] = nfamily("backtest", log, *TIMING[2:], *options.split(), *at, "--json").documents
    assert plain["methods"][0] == tuned["methods"][0]
    assert tuned["methods"][1]["name"] == "untuned"


@pytest.mark.parametrize(("name", "beginning"), [("plot.png", b"\x89PNG"), ("plot.SVG", b"<?xml")])
@pytest.mark.parametrize("cuts", [["--cuts", 3], ["--at", 20]], ids=["with ratios", "without"])
def test_plot_is_written(nfamily, log, tmp_path, name, beginning, cuts):
    assert nfamily("backtest", log, *TIMING, *cuts, "--plot", tmp_path / name).code == 0
    assert (tmp_path / name).read_bytes().startswith(beginning)


def test_a_plot_without_matplotlib_says_what_to_install_before_any_work(nfamily, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "nfamily[plot]" in nfamily("backtest", "absent.csv", *TIMING, "--plot", "plot.png").err


@pytest.mark.parametrize(
    ("options", "text", "cause"),
    [
        (TIMING, "source,target\nana,bo\n", "needs events that all have a time"),
        (TIMING[2:], LOG, "needs --window"),
        ([*TIMING, "--horizon", "1h"], LOG, "spans 0:01:39, which is less than the horizon"),
        ([*TIMING, "--horizon", "7"], LOG, "horizon is '7'"),
        (TIMING, "source,target,time\n" + "a,b,0\n" * 20 + "a,c,50\n", "no past to cut off"),
        ([*TIMING, "--at", 0], LOG, "no event before 1970-01-01 00:00:00"),
        ([*TIMING, "--at", 100], LOG, "no event from 1970-01-01 00:01:40"),
        ([*TIMING, "--at", "noon"], LOG, "--at is 'noon'"),
        ([*TIMING, "--at", 50, "--cuts", 3], LOG, "not both"),
        ([*TIMING, "--seeds", ","], LOG, "--seeds names no id"),
        ([*TIMING, "--cuts", 5000], LOG, "from 1 to 1,000"),
        ([*TIMING, "--at", 50, "--at", 55, "--tune"], LOG, "a whole horizon (10s) apart"),
        ([*TIMING, "--plot", "plot.txt"], LOG, "must end in .png"),
        ([*TIMING, "--plot", "absent/plot.png"], LOG, "no such folder"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_tested_is_refused_with_the_cause(nfamily, options, text, cause):
    run = nfamily("backtest", "-", *options, stdin=text)
    assert (run.code, run.out) == (2, "")
    assert cause in run.err
