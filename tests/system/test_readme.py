"""The README's commands, taken from the file itself."""

import json
import os
import re
import signal
import sys

import pytest

from tests.records.samples import commit, post
from tests.support.jetstream import jetstream
from tests.support.requirements import require_program
from tests.system.api import PATH, ROOT, Api, descendants, run, wait_until_ended
from tools.processes import free_port

README = (ROOT / "README.md").read_text()
SHELL_BLOCKS = re.findall(r"^```sh\n(.*?)^```", README, re.DOTALL | re.MULTILINE)
PYTHON_BLOCKS = re.findall(r"^```python\n(.*?)^```", README, re.DOTALL | re.MULTILINE)
LINES = [line for block in SHELL_BLOCKS for line in block.replace("\\\n", "").splitlines() if line.strip()]
OWN_MAKE = {"MAKEFLAGS": ""}  # Those of the `make test` that runs us would override ARGS.


def lines_of(*commands):
    found = [line for line in LINES if line.startswith(commands)]
    assert found, f"the README has no {commands}"
    return found


def test_every_command_in_the_readme_is_one_that_these_tests_run():
    commands = ("pip ", "make demo", "make test", "curl ", "printf ", "nfamily solve ", "nfamily replay ", "websocat ")
    assert lines_of(*commands) == LINES


def test_make_demo_serves_the_curl_lines(start_process):
    require_program("make")
    require_program("curl")
    port = free_port()
    (make_demo,) = lines_of("make demo")
    env = OWN_MAKE | {"ARGS": "", "NFAMILY_PORT": str(port)}
    api = Api(start_process("sh", "-c", make_demo, cwd=ROOT, env=env))
    assert api.url == f"http://127.0.0.1:{port}"

    def curl(line):
        assert "http://127.0.0.1:8000/" in line
        return json.loads(run("sh", "-c", line.replace(":8000/", f":{port}/"), env={"no_proxy": "*"}))

    receipt, result = map(curl, lines_of("curl "))
    assert receipt.pop("position")
    assert receipt == {"accepted": 1, "rejected": []}
    assert [influencer["rank"] for influencer in result["influencers"]] == [1, 2, 3]
    api.process.wait_until(lambda: api.get("/v1/reach", params={"node": "ana"}).is_success, "the posted edge")

    everything = descendants(api.process)
    os.killpg(api.process.pid, signal.SIGINT)
    wait_until_ended(everything)


@pytest.mark.slow
def test_pip_installs_the_command_with_the_newest_of_each_dependency(tmp_path):
    (install,) = lines_of("pip ")
    run(sys.executable, "-m", "venv", tmp_path)
    env = {"PATH": os.pathsep.join([str(tmp_path / "bin"), os.defpath])}
    run("sh", "-c", install, cwd=ROOT, env=env)
    assert "ana" in run("nfamily", "solve", ROOT / "examples" / "retweets.csv", "--reverse", cwd=tmp_path, env=env)


@pytest.mark.slow
def test_make_test_runs_pytest():
    require_program("make")
    (make_test,) = lines_of("make test")
    one_test = "tests/system/test_readme.py::test_every_command_in_the_readme_is_one_that_these_tests_run"
    assert "1 passed" in run("sh", "-c", make_test, cwd=ROOT, env=OWN_MAKE | {"ARGS": one_test})


def test_file_commands_print_the_ranking_that_is_shown(tmp_path):
    *writes, solve, replay = lines_of("printf ", "nfamily ")
    run("sh", "-c", "\n".join(writes), cwd=tmp_path)
    (shown,) = re.findall(r"^```text\n(.*?)^```", README, re.DOTALL | re.MULTILINE)
    assert run("sh", "-c", solve, cwd=tmp_path).startswith(shown)
    results = [json.loads(line) for line in run("sh", "-c", replay, cwd=tmp_path).splitlines()]
    assert len(results) > 1
    assert results[0]["influencers"][0]["node"] == "ana"


def test_bluesky_line_ranks_a_stream_that_stays_open(start_process, tmp_path):
    (line,) = lines_of("websocat ")
    with jetstream() as server:
        server.add(commit(fan, "feed.like", subject=post("ana")) for fan in ("bo", "cy"))
        line, replaced = re.subn(r"wss://[^/ ]+", server.url, line)
        assert replaced == 1
        env = {"PATH": PATH, "NFAMILY_PORT": "0", "TMPDIR": str(tmp_path)}
        api = Api(start_process("sh", "-c", line, env=env))
        assert api.result_after(2)["influencers"][0]["node"] == "ana"
        server.add([commit("bo", "graph.block", second=1, subject="troll")])
        server.add(commit(fan, "graph.follow", second=2, subject="zed") for fan in ("di", "ed", "fay", "gus"))
        result = api.result_after(6)
        assert (result["influencers"][0]["node"], result["edges"]) == ("zed", 6)
        everything = descendants(api.process)
        os.killpg(api.process.pid, signal.SIGINT)
        wait_until_ended(everything)


def test_python_block_prints_its_seeds(tmp_path):
    (block,) = PYTHON_BLOCKS
    assert run(sys.executable, "-c", block, cwd=tmp_path).startswith("['ana', 'di'] ")
