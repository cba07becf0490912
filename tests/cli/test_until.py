"""`--until` stops every command that reads a file."""

import pytest

LOG = "source,target,time\nana,bo,2026-03-01T10:00\ncy,di,2026-03-01T12:00\ncy,ed,2026-03-01T11:00\n"


@pytest.mark.parametrize("command", [["solve"], ["replay", "--final"], ["solve", "--window", "1d"]])
@pytest.mark.parametrize(("until", "edges"), [("2026-03-01T12:00", 2), ("1772362801", 2), ("2026-03-02", 3)])
def test_only_earlier_events_are_read(nfamily, command, until, edges):
    [result] = nfamily(*command, "-", "--until", until, "--json", stdin=LOG).documents
    assert result["edges"] == result["events"]["read"] == edges


def test_it_is_an_environment_variable_too(nfamily, monkeypatch):
    monkeypatch.setenv("NFAMILY_UNTIL", "2026-03-01T12:00")
    [score] = nfamily("spread", "-", "--seeds", "cy", "--json", stdin=LOG).documents
    assert score["spread"] == 2


@pytest.mark.parametrize(
    ("until", "log", "cause"),
    [
        ("noon", LOG, "--until is 'noon'"),
        ("2026-03-01T10:00", LOG, "the first is at 2026-03-01 10:00"),
        ("2026-03-01", "source,target\nana,bo\n", "--until needs times"),
    ],
)
def test_what_cannot_be_cut_is_refused_with_the_cause(nfamily, until, log, cause):
    run = nfamily("solve", "-", "--until", until, stdin=log)
    assert run.code == 2
    assert cause in run.err
