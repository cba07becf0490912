import csv

import pytest

STARS = "source,target\n" + "".join(
    f"{hub},{hub}{fan}\n" for hub, fans in (("a", 9), ("b", 5), ("=c", 3)) for fan in range(fans)
)


@pytest.fixture
def plan(nfamily, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*options, **files):
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding="utf-8-sig")
        return nfamily("plan", "-", *options, stdin=STARS)

    return run


def seeds(run):
    return [seed["node"] for seed in run.documents[0]["influencers"]]


def test_solve_leaves_out_what_exclude_names(nfamily):
    assert seeds(nfamily("solve", "-", "--k", 2, "--exclude", "a,nobody", "--json", stdin=STARS)) == ["b", "=c"]


def test_a_plan_adds_to_the_included_and_names_unknown_ids(plan):
    run = plan("--k", 1, "--include", "a,who", "--exclude", "b", "--json")
    assert (seeds(run), run.documents[0]["spread"], run.documents[0]["unknown"]) == (["=c"], 14, ["who"])
    assert "not in the graph: 'who'" in run.err
    assert "may be off" not in run.err


@pytest.mark.parametrize(
    ("text", "best", "spread"),
    [
        ("b0\nb1\na0\n", "b", 2),
        ("b0,b1,a0", "b", 2),
        ("id,value\nb0,1\nb1,1\na0,7.5\n", "a", 7.5),
        ("b0;1\na0;7,5\n", "a", 7.5),
    ],
)
def test_an_audience_file_has_ids_or_ids_with_values(plan, text, best, spread):
    run = plan("--k", 1, "--audience", "@people", "--exclude", "a0", "--json", people=text)
    assert (seeds(run), run.documents[0]["spread"]) == ([best], spread)


def test_a_budget_is_kept_and_the_table_says_what_was_spent(plan):
    run = plan("--costs", "prices", "--budget", 4, prices="node\tprice\na\t9\nb\t2.5\n=c\t1.5\n")
    assert [line.split()[-1] for line in run.out.splitlines()[1:3]] == ["b", "=c"]
    assert "reaches about 10.0" in run.out
    assert "costs 4" in run.out


def test_csv_is_safe_for_a_spreadsheet(plan):
    rows = list(csv.DictReader(plan("--k", 3, "--csv").out.splitlines()))
    assert [(row["node"], row["gain"]) for row in rows] == [("a", "10.0"), ("b", "6.0"), ("'=c", "4.0")]


@pytest.mark.parametrize(
    ("options", "prices", "cause"),
    [
        (["--costs", "prices"], "a,1\nb,cheap\n", "prices line 2 is 'b,cheap', but for --costs a row must be"),
        (["--costs", "prices"], "a,5k\n", "prices line 1"),
        (["--costs", "prices"], "a,1\na,2\n", "no id may come twice"),
        (["--costs", "prices"], "a,-1\n", "costs gives 'a' -1"),
        (["--audience", "@absent"], "", "cannot be read"),
        (["--include", "a", "--exclude", "a"], "", "in both include and exclude"),
    ],
)
def test_a_wrong_list_exits_with_2_and_its_cause(plan, options, prices, cause):
    run = plan(*options, prices=prices)
    assert (run.code, run.out) == (2, "")
    assert cause in run.err


def test_lists_take_a_label_of_one_node_and_warn_of_what_fits_none_or_several(nfamily):
    names = {"n0": "ana", "n1": "bo", "n2": "bo", "n3": "di", "n4": "ed"}
    nodes = "".join(f'node [ id "{node}" label "{label}" ]' for node, label in names.items())
    links = "".join(f'edge [ source "n{source}" target "n{target}" ]' for source, target in ("01", "02", "34"))
    graph = f"graph [ directed 1 {nodes} {links} ]"
    for command, option in (("solve", "--exclude"), ("plan", "--exclude"), ("plan", "--include")):
        run = nfamily(command, "-", "--k", 1, option, "ana,bo,who", "--json", stdin=graph)
        assert seeds(run) == ["n3"]
        assert run.err.count("not in the graph: 'who'\n") == 1
        assert run.err.count("'bo' has no effect, as it labels several nodes; give an id: 'n1', 'n2'") == 1
