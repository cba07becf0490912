"""The tutorial's commands, taken from the page itself, print what it says."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
STEPS = re.findall(
    r"```sh\n(.*?)```(?:\n\n```text\n(.*?)```)?", (ROOT / "docs" / "tutorial.md").read_text("utf-8"), re.S
)
FIGURE = re.compile(r"\d+\.\d+")


def assert_alike(printed, shown):
    """Figures are estimates, so they may move a little, and seeds with close gains may swap."""
    assert sorted(FIGURE.sub("", printed).split()) == sorted(FIGURE.sub("", shown).split())
    assert list(map(float, FIGURE.findall(printed))) == pytest.approx(list(map(float, FIGURE.findall(shown))), rel=0.15)


def test_each_command_runs_and_prints_about_what_the_page_shows(nfamily, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    (make_log, beginning), *steps = STEPS
    script = make_log.replace("python", shlex.quote(sys.executable))
    assert subprocess.run(["sh", "-ec", script], capture_output=True, text=True, check=True).stdout == beginning

    assert len(steps) == 6
    for command, shown in steps:
        program, *arguments = shlex.split(command)
        run = nfamily(*arguments)
        assert (program, run.code, "warning" in run.err.replace("warning: Compiling", "")) == ("nfamily", 0, False)
        if shown:
            printed = run.out[run.out.index(shown.splitlines()[0]) :].splitlines()[: shown.count("\n")]
            assert_alike("\n".join(printed), shown)
    assert (tmp_path / "backtest.png").exists()

    (tmp_path / "backtest.png").unlink()
    exec(re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "backtest.md").read_text("utf-8"), re.S)[0], {})
    assert (tmp_path / "backtest.png").exists()
