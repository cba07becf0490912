import os
import pty
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from typer.main import get_command

from nfamily_cli.main import app

COMMANDS = get_command(app).commands
OPTIONS = [
    (name, option) for name, command in COMMANDS.items() for option in command.params if option.opts[0][:2] == "--"
]
NFAMILY = [sys.executable, "-m", "nfamily_cli"]


def imported_by(*arguments, stdin=""):
    command = [sys.executable, "-X", "importtime", *NFAMILY[1:], *arguments]
    log = subprocess.run(command, input=stdin, capture_output=True, text=True, check=True).stderr
    return {line.rpartition("|")[2].strip() for line in log.splitlines()}


def test_help_loads_neither_numba_nor_polars():
    modules = imported_by("solve", "--help")
    assert "typer" in modules
    assert not modules & {"numba", "polars", "numpy", "fastapi", "kafka", "redis", "nfamily.results"}


def test_solving_an_edge_list_loads_no_reader_of_other_formats():
    modules = imported_by("solve", "-", stdin="a b\n")
    assert "polars" in modules
    assert not modules & {
        "networkx",
        "scipy.io",
        "scipy.sparse",
        "pandas",
        "httpx",
        "kafka",
        "dask",
        "nfamily.methods.cluster",
    }


def test_every_option_is_also_an_environment_variable():
    assert len(OPTIONS) > 100
    for _, option in OPTIONS:
        assert option.envvar == "NFAMILY_" + option.opts[0][2:].replace("-", "_").upper()


def test_configuration_page_lists_each_option_under_exactly_the_commands_that_take_it():
    page = (Path(__file__).parents[2] / "docs" / "configuration.md").read_text("utf-8")
    engine = re.search(r"\*engine\* stands for ([^.]+)", page)[1]
    documented = {
        (command, flag)
        for flags, commands in re.findall(r"^\| (`--.+?) \| (.+?) \|", page, re.M)
        for flag in re.findall(r"--[\w-]+", flags)
        for command in re.findall(r"`(\w+)`", commands.replace("engine", engine))
    }
    assert documented == {(name, option.opts[0]) for name, option in OPTIONS}


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help(nfamily, name):
    run = nfamily(name, "--help")
    assert run.code == 0
    assert "Example:" in run.out


def test_flag_wins_over_its_variable(nfamily, monkeypatch):
    monkeypatch.setenv("NFAMILY_K", "1")
    monkeypatch.setenv("NFAMILY_JSON", "true")
    assert nfamily("solve", "-", stdin="a b\n").documents[0]["settings"]["k"] == 1
    assert nfamily("solve", "-", "--k", 2, stdin="a b\n").documents[0]["settings"]["k"] == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "absent.csv"], "absent.csv cannot be read: no such file"),
        (["solve", "-", "--k", "0"], "greater than or equal to 1"),
        (["solve", "-", "--window", "60"], "window is '60', but must be a number with a unit"),
        (["solve", "-", "--json", "--csv"], "not both"),
        (["solve", "-", "--dates", "us"], "--dates is 'us', but must be one of day-first, month-first"),
        (["solve", "-", "--encoding", "hex"], "--encoding is 'hex'"),
        (["replay", "-", "--window", "1h"], "--window needs times, and standard input has none; name their column"),
        (["replay", "-", "--batch", "0"], "batch"),
        (["spread", "-", "--seeds", " , "], "--seeds names no id"),
        (["send", "-"], "give one place to send to"),
        (["send", "-", "--url", "localhost"], "--url must be the API's address"),
    ],
)
def test_wrong_input_exits_with_2_and_its_cause(nfamily, arguments, cause):
    run = nfamily(*arguments, stdin="a b\n")
    assert (run.code, run.out) == (2, "")
    assert cause in run.err


def test_reader_that_leaves_early_causes_no_noise(tmp_path):
    (tmp_path / "chain").write_text("".join(f"{node} {node + 1}\n" for node in range(5000)))
    command = [*NFAMILY, "replay", tmp_path / "chain", "--batch", "1", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline().startswith("{")
        process.stdout.close()
        noise = process.stderr.read()
    assert "in file order" in noise
    assert not re.search("Traceback|Broken|error|Exception", noise)


def test_progress_shows_on_a_terminal_and_stays_out_of_the_results():
    screen, terminal = pty.openpty()
    command = [*NFAMILY, "replay", Path(__file__).parents[2] / "examples" / "retweets.csv", "--json", "--final"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(terminal)
        shown = b""
        with open(screen, "rb", buffering=0) as reader, suppress(OSError):  # noqa: PTH123
            while part := reader.read(4096):
                shown += part
        assert re.fullmatch(rb"\{.*\}\n", process.stdout.read())
    assert b"Replaying" in shown
